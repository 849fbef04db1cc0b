// Fetches a page with undici's fetch.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import type { Socket } from 'node:net';
import { connect } from 'bruin-tls/node';
import { Agent, errors, fetch } from 'undici';

const [url, caFile, connectTimeoutMs = '10000'] = process.argv.slice(2);
if (!url) throw new Error('Usage: undici.ts https://HOST:PORT/PATH [CA_FILE] [CONNECT_TIMEOUT_MS]');
const ca = caFile && readFileSync(caFile);

const dispatcher = new Agent({
  connect({ hostname, port, servername }, callback) {
    const socket = connect({ host: hostname, port: port || 443, servername: servername || hostname, ca });
    // undici's connect timeout is part of the function that this one replaces.
    const timer = setTimeout(() => socket.destroy(new errors.ConnectTimeoutError()), Number(connectTimeoutMs));
    // This listener covers the moment between the handshake and undici's own.
    socket.on('error', () => {});
    once(socket, 'secureConnect')
      .then(
        () => callback(null, socket as unknown as Socket),
        (error) => callback(error, null),
      )
      .finally(() => clearTimeout(timer));
  },
});

const response = await fetch(url, { dispatcher });
console.log(response.status);
console.log(await response.text());
