// Sends instruments to a hosted receiver, with TLS and a password, through a RemoteWriter.
//
//   REMOTE_WRITE_USERNAME=... REMOTE_WRITE_PASSWORD=... npx tsx docs/examples/remote-write-hosted.ts [url]
//
// It trusts Mozilla's roots, or the PEM file that REMOTE_WRITE_CA names.
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { SSLClient, trustAnchors } from 'bruin-tls';
import { SocketClient } from 'bruin-tls/node';
import { PromClient, RemoteWriter } from 'bruin-tls/remote-write';
import { mozillaRoots } from 'bruin-tls/roots';

const url: string = process.argv[2] ?? 'https://127.0.0.1:9090/api/v1/write';
const { REMOTE_WRITE_USERNAME: username, REMOTE_WRITE_PASSWORD: password, REMOTE_WRITE_CA: caFile } = process.env;
if (username === undefined || password === undefined) {
  console.error('Set REMOTE_WRITE_USERNAME and REMOTE_WRITE_PASSWORD.');
  process.exit(2);
}

const client = new SSLClient(new SocketClient(), { trust: caFile ? trustAnchors(readFileSync(caFile)) : mozillaRoots });
const writer = new RemoteWriter(new PromClient({ url, client, auth: { username, password } }), {
  labels: { job: 'example' },
  onRetry: ({ message, delayMs }) => console.warn(`again in ${delayMs} ms: ${message}`),
  onDrop: ({ samples, message }) => console.error(`lost ${samples} samples: ${message}`),
});

const naps = writer.counter('naps_total', { help: 'Naps taken' });
const napLength = writer.histogram('nap_seconds', { help: 'Length of a nap', buckets: [0.01, 0.025, 0.05] });
for (let i = 0; i < 10; i++) {
  const start = performance.now();
  await sleep(i * 5);
  naps.inc();
  napLength.observe((performance.now() - start) / 1000);
  writer.push('heap_used_bytes', {}, process.memoryUsage().heapUsed);
}

const { sent, pushed } = await writer.close();
console.log(`sent ${sent} of ${pushed} samples`);
if (sent < pushed) process.exitCode = 1;
