import { ON_NODE } from './node-environment.ts';
import { type PgStreamOptions, pgStreamIn } from './pg-stream.ts';
import type { TlsSocket } from './tls-socket.ts';

export { Agent } from './agent.ts';
export { nodeCrypto } from './crypto/index.ts';
export { connect } from './node-environment.ts';
export type { NodeTlsError } from './node-error.ts';
export type { ConnectOptions } from './options/connect-options.ts';
export { SocketClient } from './socket-client.ts';
export { systemRoots } from './system-roots.ts';
export type { PgStreamOptions, TlsSocket };

/**
 * The value for pg's `stream` option, beside `ssl: false`. It asks the server for TLS itself, and never goes on
 * without it.
 */
export function pgStream(options: PgStreamOptions = {}): () => TlsSocket {
  return pgStreamIn(ON_NODE, options);
}
