import { createServer } from 'node:https';
import { type Listening, listen } from '../listen.ts';
import type { DemoCertificates } from './certificates.ts';

export const PAGE = 'Hello from node:https, by way of bruin-tls.\n';

/** An HTTPS server on loopback, with Node's own TLS, that answers every request with `PAGE`. */
export function startPageServer({ cert, key }: DemoCertificates): Promise<Listening> {
  const server = createServer({ cert, key, ecdhCurve: 'X25519:P-256' }, (_request, response) => {
    response.writeHead(200, { 'content-type': 'text/plain; charset=utf-8', 'content-length': PAGE.length }).end(PAGE);
  });
  return listen(server);
}
