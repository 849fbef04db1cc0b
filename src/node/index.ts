export { nodeCrypto } from './crypto/index.ts';
export { SocketClient } from './socket-client.ts';
export { systemRoots } from './system-roots.ts';
