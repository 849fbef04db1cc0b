// What 'bruin-tls/node' is in a bundle for a browser.
import { type Connect, connectIn } from '../connect.ts';
import { type PgStreamOptions, pgStreamIn } from '../pg-stream.ts';
import type { TlsSocket } from '../tls-socket.ts';
import { ON_WEB } from './environment.ts';

export const connect: Connect = connectIn(ON_WEB);

export function pgStream(options: PgStreamOptions = {}): () => TlsSocket {
  return pgStreamIn(ON_WEB, options);
}
