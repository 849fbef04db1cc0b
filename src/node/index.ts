export { Agent } from './agent.ts';
export { connect } from './connect.ts';
export { nodeCrypto } from './crypto/index.ts';
export type { NodeTlsError } from './node-error.ts';
export type { ConnectOptions } from './options/connect-options.ts';
export { type PgStreamOptions, pgStream } from './pg-stream.ts';
export { SocketClient } from './socket-client.ts';
export { systemRoots } from './system-roots.ts';
export type { TlsSocket } from './tls-socket.ts';
