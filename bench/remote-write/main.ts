// Compares the encoder with npm's prometheus-remote-write, and checks that its cost is linear in the number of series.
// Times are CPU time, which other processes disturb least. `--quick` takes fewer and shorter turns.
import { cpus } from 'node:os';
import { keptSeries, newSeries, npmPackage, type Round, type Shape, type Workload, writerPush } from './workloads.ts';

const quick = process.argv.includes('--quick');
const TURNS = quick ? 3 : 9;
const TURN_MS = quick ? 150 : 300;
/** Enough for the compiler to finish, whose threads count as CPU time too. */
const WARM_UP_MS = 500;
const REQUIRED_SPEEDUP = 5;
/** Ten times the series may cost each one this much more, for the caches that they no longer fit. Squared would be 10. */
const ALLOWED_GROWTH = 2.5;

const collectGarbage = globalThis.gc ?? fail('Run this with node --expose-gc, as npm run bench:remote-write does');

function fail(message: string): never {
  console.error(message);
  process.exit(1);
}

function cpuMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

function median(numbers: number[]): number {
  return numbers.toSorted((a, b) => a - b)[numbers.length >>> 1] as number;
}

async function msPerRound(round: Round, forMs: number): Promise<number> {
  // Nobody pays for the garbage of the one before.
  collectGarbage();
  await round();
  const start = cpuMs();
  let rounds = 0;
  for (; cpuMs() - start < forMs; rounds++) await round();
  return (cpuMs() - start) / rounds;
}

/** Samples a second for each workload. They take turns, after a turn to warm up. */
async function race(shape: Shape, workloads: Workload[]): Promise<number[]> {
  const runners = workloads.map((workload) => ({ round: workload(shape, () => {}), times: [] as number[] }));
  for (let turn = 0; turn <= TURNS; turn++) {
    for (const { round, times } of runners) times.push(await msPerRound(round, turn === 0 ? WARM_UP_MS : TURN_MS));
  }
  return runners.map(({ times }) => (shape.series * shape.samples * 1000) / median(times.slice(1)));
}

function memoryInUse(): number {
  // Array buffers are freed one collection late.
  collectGarbage();
  collectGarbage();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

/** The time to make and send that many series, and the memory that is live as their request is written. */
async function cost(workload: Workload, series: number): Promise<{ ms: number; bytes: number }> {
  const shape = { series, samples: 1 };
  const times: number[] = [];
  for (let turn = 0; turn < (quick ? 1 : 5); turn++) {
    const rounds = Array.from({ length: 100_000 / series }, () => workload(shape, () => {}));
    collectGarbage();
    const start = cpuMs();
    for (const round of rounds) await round();
    times.push((cpuMs() - start) / rounds.length);
  }
  let during = 0;
  const round = workload(shape, () => {
    during = memoryInUse();
  });
  const before = memoryInUse();
  await round();
  return { ms: median(times), bytes: during - before };
}

const row = (...cells: string[]): void => console.log(`| ${cells.join(' | ')} |`);
const misses: string[] = [];
const speedups: number[] = [];
console.log(`Node ${process.version}, ${cpus().length} x ${cpus()[0]?.model}. Millions of samples a CPU second.\n`);
row('Request', 'prometheus-remote-write', '`TimeSeries`, kept', '`TimeSeries`, made anew', '`RemoteWriter.push`');
row(...Array<string>(5).fill('---'));
for (const shape of [
  { series: 2000, samples: 1 },
  { series: 200, samples: 10 },
  { series: 10_000, samples: 5 },
]) {
  const [theirs = 0, ...ours] = await race(shape, [npmPackage, keptSeries, newSeries, writerPush]);
  const name = `${shape.series} series x ${shape.samples}`;
  row(
    name,
    (theirs / 1e6).toFixed(2),
    ...ours.map((rate) => `${(rate / 1e6).toFixed(2)} (${(rate / theirs).toFixed(1)}x)`),
  );
  speedups.push((ours[0] as number) / theirs);
}
const speedup = speedups.reduce((product, one) => product * one) ** (1 / speedups.length);
console.log(`\nKept series are ${speedup.toFixed(1)} times as fast, by the geometric mean.`);
if (speedup < REQUIRED_SPEEDUP) misses.push(`That is under ${REQUIRED_SPEEDUP} times as fast`);

console.log();
row('New series', '10,000', '100,000', 'Growth in time', 'Growth in memory');
row(...Array<string>(5).fill('---'));
for (const [name, workload] of [
  ['`TimeSeries`', keptSeries],
  ['`RemoteWriter.push`', writerPush],
] as const) {
  const [small, large] = [await cost(workload, 10_000), await cost(workload, 100_000)];
  const growth = [large.ms / small.ms, large.bytes / small.bytes];
  const costs = [small, large].map(({ ms, bytes }) => `${ms.toFixed(0)} ms, ${(bytes / 1e6).toFixed(1)} MB`);
  row(name, ...costs, ...growth.map((factor) => `${factor.toFixed(1)}x`));
  if (Math.max(...growth) > 10 * ALLOWED_GROWTH) misses.push(`${name}: growth is not linear`);
}
if (misses.length > 0) fail(`\n${misses.join('\n')}`);
