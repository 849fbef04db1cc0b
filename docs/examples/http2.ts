// Fetches a page with node:http2.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http2 from 'node:http2';
import { text } from 'node:stream/consumers';
import { urlToHttpOptions } from 'node:url';
import { connect } from 'bruin-tls/node';

const [target, caFile] = process.argv.slice(2);
if (!target) throw new Error('Usage: http2.ts https://HOST:PORT/PATH [CA_FILE]');

const url = new URL(target);
const { hostname, port, path } = urlToHttpOptions(url);
const ca = caFile && readFileSync(caFile);

const socket = connect({
  host: hostname ?? undefined,
  port: port ?? 443,
  servername: hostname,
  ca,
  ALPNProtocols: ['h2'],
});
await once(socket, 'secureConnect');
if (socket.alpnProtocol !== 'h2') throw new Error('The server does not speak HTTP/2');

const session = http2.connect(url, { createConnection: () => socket });
const stream = session.request({ ':path': path ?? '/' });
const [headers] = await once(stream, 'response');
console.log(headers[':status']);
console.log(await text(stream));
session.close();
