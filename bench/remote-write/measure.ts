// Times are CPU time, which other processes disturb least.
import type { Round, Shape, Workload } from './workloads.ts';

export interface Pace {
  readonly turns: number;
  readonly turnMs: number;
  /** Enough for the compiler to finish, whose threads count as CPU time too. */
  readonly warmUpMs: number;
}

function collectGarbage(): void {
  if (!globalThis.gc) throw new Error('Run this with node --expose-gc, as npm run bench:remote-write does');
  globalThis.gc();
}

function cpuMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

function median(numbers: number[]): number {
  return numbers.toSorted((a, b) => a - b)[numbers.length >>> 1] as number;
}

async function msPerRound(round: Round, forMs: number): Promise<number> {
  const start = cpuMs();
  let rounds = 0;
  for (; cpuMs() - start < forMs; rounds++) await round();
  return (cpuMs() - start) / rounds;
}

/** Samples a second for each workload. They take turns, after a turn to warm up. */
export async function race(shape: Shape, workloads: readonly Workload[], pace: Pace): Promise<number[]> {
  const runners = workloads.map((workload) => ({ round: workload(shape, () => {}), times: [] as number[] }));
  for (const { round } of runners) await msPerRound(round, pace.warmUpMs);
  for (let turn = 0; turn < pace.turns; turn++) {
    for (const { round, times } of runners) {
      // Untimed, so that nobody pays for the garbage of the one before. A forced collection would discard compiled code.
      await msPerRound(round, pace.turnMs / 2);
      times.push(await msPerRound(round, pace.turnMs));
    }
  }
  return runners.map(({ times }) => (shape.series * shape.samples * 1000) / median(times));
}

/** The bytes of the second request, whose values are less round than the first one's. */
export async function bodySize(shape: Shape, workload: Workload): Promise<number> {
  let size = 0;
  const round = workload(shape, (body) => {
    size = body.length;
  });
  await round();
  await round();
  return size;
}

function memoryInUse(): number {
  // Array buffers are freed one collection late.
  collectGarbage();
  collectGarbage();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

let serial = 0;

/** The time to make a request of that many series, none seen before, and the memory that is live as it is written. */
export async function cost(workload: Workload, series: number, turns: number): Promise<{ ms: number; bytes: number }> {
  const times: number[] = [];
  const sizes: number[] = [];
  for (let turn = 0; turn < turns; turn++) {
    const round = workload({ series, samples: 1, job: `job-${serial++}` }, () => {
      times.push(cpuMs() - start);
      sizes.push(memoryInUse() - before);
    });
    const before = memoryInUse();
    const start = cpuMs();
    await round();
  }
  return { ms: median(times), bytes: median(sizes) };
}
