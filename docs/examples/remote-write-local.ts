// Sends a few samples to a receiver on this machine, without TLS, through the small API.
//
//   prometheus --web.enable-remote-write-receiver --web.listen-address=127.0.0.1:9090
//   npx tsx docs/examples/remote-write-local.ts [url]
import { freemem } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { SocketClient } from 'bruin-tls/node';
import { PromClient, TimeSeries, WriteRequest } from 'bruin-tls/remote-write';

const BATCH_SIZE = 5;
const url: string = process.argv[2] ?? 'http://127.0.0.1:9090/api/v1/write';

const uptime = new TimeSeries(BATCH_SIZE, 'uptime_seconds', '{job="example"}');
const freeMemory = new TimeSeries(BATCH_SIZE, 'free_memory_bytes', { job: 'example' });
const request = new WriteRequest([uptime, freeMemory]);
const prom = new PromClient({ url, client: new SocketClient() });

for (let batch = 1; batch <= 2; batch++) {
  while (uptime.length < BATCH_SIZE) {
    await sleep(50);
    const now = Date.now();
    uptime.addSample(now, process.uptime());
    freeMemory.addSample(now, freemem());
  }
  const { outcome, message } = await prom.send(request);
  console.log(`batch ${batch}: ${outcome} (${message})`);
  if (outcome !== 'success') process.exitCode = 1;
  // After a retryable failure the samples stay, and go with the next request.
  if (outcome === 'retryable') continue;
  uptime.resetSamples();
  freeMemory.resetSamples();
}
await prom.close();
