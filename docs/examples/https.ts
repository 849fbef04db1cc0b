// Fetches a page with node:https.
import { readFileSync } from 'node:fs';
import { get } from 'node:https';
import { Agent } from 'bruin-tls/node';

const [url, caFile] = process.argv.slice(2);
if (!url) throw new Error('Usage: https.ts https://HOST:PORT/PATH [CA_FILE]');

const agent = new Agent({ ca: caFile && readFileSync(caFile), keepAlive: true });

get(url, { agent }, (response) => {
  console.log(response.statusCode);
  response.pipe(process.stdout);
});
