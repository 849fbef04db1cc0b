// One download, in a process of its own, so that the peak of its memory is that download's.
import { CLIENTS, type ClientName, type Site } from './clients.ts';

const [name, site, bytes] = JSON.parse(process.argv[2] as string) as [ClientName, Site, number];
// Linux starts a child's own count of its peak at the parent's size, so it is sampled.
let peakBytes = 0;
setInterval(() => {
  peakBytes = Math.max(peakBytes, process.memoryUsage.rss());
}, 5);
const start = performance.now();
let length = 0;
for await (const piece of (await CLIENTS[name](site)(`${site.url}/${bytes}`)).body ?? []) length += piece.length;
if (length !== bytes) throw new Error(`${name} read ${length} of ${bytes} bytes`);
const seconds = (performance.now() - start) / 1000;
process.send?.({ seconds, peakBytes: Math.max(peakBytes, process.memoryUsage.rss()) }, () => process.exit());
