// One download, in a process of its own, so that the peak of its memory is that download's.
import { CLIENTS, type ClientName, type Site } from './clients.ts';

const [name, site, bytes] = JSON.parse(process.argv[2] as string) as [ClientName, Site, number];
const start = performance.now();
let length = 0;
for await (const piece of (await CLIENTS[name](site)(`${site.url}/${bytes}`)).body ?? []) length += piece.length;
if (length !== bytes) throw new Error(`${name} read ${length} of ${bytes} bytes`);
const seconds = (performance.now() - start) / 1000;
process.send?.({ seconds, peakBytes: process.resourceUsage().maxRSS * 1024 }, () => process.exit());
