// Fetches a page with undici's fetch.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import type { Socket } from 'node:net';
import { connect } from 'bruin-tls/node';
import { Agent, fetch } from 'undici';

const [url, caFile] = process.argv.slice(2);
if (!url) throw new Error('Usage: undici.ts https://HOST:PORT/PATH [CA_FILE]');
const ca = caFile && readFileSync(caFile);

const dispatcher = new Agent({
  connect({ hostname, port, servername }, callback) {
    const socket = connect({ host: hostname, port: port || 443, servername: servername || hostname, ca });
    // This listener covers the moment between the handshake and undici's own.
    socket.on('error', () => {});
    once(socket, 'secureConnect').then(
      () => callback(null, socket as unknown as Socket),
      (error) => callback(error, null),
    );
  },
});

const response = await fetch(url, { dispatcher });
console.log(response.status);
console.log(await response.text());
