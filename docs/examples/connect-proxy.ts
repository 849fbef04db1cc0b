// Fetches an HTTPS page through an HTTP proxy's CONNECT tunnel.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { urlToHttpOptions } from 'node:url';
import { connect } from 'bruin-tls/node';

const [proxy, target, caFile] = process.argv.slice(2);
if (!proxy || !target) throw new Error('Usage: connect-proxy.ts http://PROXY:PORT https://HOST:PORT/PATH [CA_FILE]');

const url = new URL(target);
const authority = `${url.hostname}:${url.port || 443}`;
const request = http.request(proxy, { method: 'CONNECT', path: authority, headers: { host: authority } });
const [reply, tunnel] = await once(request.end(), 'connect');
if (reply.statusCode !== 200) throw new Error(`The proxy refused the tunnel with status ${reply.statusCode}`);

// The name to verify is the target's. Without `servername` it would be the proxy's, which the socket dialled.
const servername = urlToHttpOptions(url).hostname;
const socket = connect({ socket: tunnel, servername, ca: caFile && readFileSync(caFile) });

https.get(url, { createConnection: () => socket, defaultPort: 443 }, (response) => {
  console.log(response.statusCode);
  response.pipe(process.stdout);
});
