// createFetch against undici's fetch: small requests on one connection, and the memory of a long download.
import { type ChildProcess, fork } from 'node:child_process';
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { median } from '../tls/statistics.ts';
import { CLIENTS, type ClientName, type Get, type Site } from './clients.ts';

const { quick } = parseArgs({ options: { quick: { type: 'boolean' } } }).values;
const REQUESTS = quick ? 100 : 1_000;
const ROUNDS = quick ? 1 : 9;
const MEGABYTES = quick ? [10] : [100, 1_000];
const SMALL = 100;
const NAMES = Object.keys(CLIENTS) as ClientName[];

function start(script: string, ...args: string[]): ChildProcess {
  return fork(new URL(script, import.meta.url), args);
}

function answerOf<T>(child: ChildProcess): Promise<T> {
  return new Promise((resolve, reject) => {
    child.once('message', (message) => resolve(message as T));
    child.once('close', (code) => reject(new Error(`A child process exited with ${code}, and gave no answer`)));
  });
}

async function timeRequests(get: Get, { url }: Site): Promise<number> {
  globalThis.gc?.();
  const begin = performance.now();
  for (let i = 0; i < REQUESTS; i++) {
    if ((await (await get(`${url}/${SMALL}`)).text()).length !== SMALL) throw new Error('A reply has the wrong length');
  }
  return performance.now() - begin;
}

const row = (...cells: string[]): void => console.log(`| ${cells.join(' | ')} |`);

const server = start('server.ts');
const site = await answerOf<Site>(server);
console.log(`Node ${process.versions.node}, ${cpus().length} cores of ${cpus()[0]?.model}\n`);
row('', ...NAMES);
row('---', '---', '---');

// The clients take turns, so that both meet the same load. The first round warms them up.
const clients = NAMES.map((name) => ({ get: CLIENTS[name](site), times: [] as number[] }));
for (let round = 0; round <= ROUNDS; round++) {
  for (const { get, times } of clients) times.push(await timeRequests(get, site));
}
const medians = clients.map(({ times }) => median(times.slice(1)));
row(`${REQUESTS} requests in turn`, ...medians.map((ms) => `${ms.toFixed(0)} ms`));

for (const megabytes of MEGABYTES) {
  const cells: string[] = [];
  for (const name of NAMES) {
    const child = start('download.ts', JSON.stringify([name, site, megabytes * 1e6]));
    const { seconds, peakBytes } = await answerOf<{ seconds: number; peakBytes: number }>(child);
    cells.push(`${(peakBytes / 1e6).toFixed(0)} MB at the peak, ${(megabytes / seconds).toFixed(0)} MB/s`);
  }
  row(`A download of ${megabytes} MB`, ...cells);
}

const [theirs, ours] = medians as [number, number];
console.log(
  `\nSmall requests take ${(ours / theirs).toFixed(2)} times as long as undici's. The target is 1.5 at most.`,
);
server.disconnect();
