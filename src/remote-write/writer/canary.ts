import { type Batch, sliceRun, splitAtTime, timeSpan } from '../delivery/batch.ts';
import { HOUR_MS } from '../delivery/verdict.ts';
import type { Run } from '../samples.ts';

/** Runs that are read for one choice, which is made again and again during an outage. */
const MAX_RUNS = 10_000;
/** Steps of this fraction of a list spread evenly over it, whatever its length. */
const GOLDEN_RATIO = (Math.sqrt(5) - 1) / 2;

/**
 * A sample whose fate tells an outage from a batch that the receiver cannot take, and another for each `turn`.
 * `waiting` must have no gap, oldest first: only the first sample of a series can be accepted without blocking others.
 */
export function pickCanary(waiting: Iterable<Batch>, turn: number): Run | undefined {
  const firsts = new Map<string, Run>();
  let runs = 0;
  for (const batch of waiting) {
    for (const run of batch) if (!firsts.has(run.series.key)) firsts.set(run.series.key, sliceRun(run, 0, 1));
    runs += batch.length;
    if (runs >= MAX_RUNS && firsts.size > 1) break;
  }
  const all = [...firsts.values()];
  // One that is an hour newer would get the oldest refused, so it is the last resort.
  const [early] = splitAtTime(all, timeSpan(all)[0] + HOUR_MS);
  const choice = early.length > 1 ? early : all;
  return choice[Math.floor(((turn * GOLDEN_RATIO) % 1) * choice.length)];
}
