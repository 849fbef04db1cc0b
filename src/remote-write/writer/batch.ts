// Ways to divide a batch. Each keeps the samples of a series in order, provided that the parts are sent in order.
import { countBelow, type Run } from '../samples.ts';

/** At most one run for each series, none of them empty. */
export type Batch = readonly Run[];

export function countSamples(batch: Batch): number {
  return batch.reduce((sum, run) => sum + run.count, 0);
}

/** As `Array.prototype.slice`. */
export function sliceRun({ series, times, values }: Run, start: number, end?: number): Run {
  const part = times.slice(start, end);
  return { series, times: part, values: values.slice(start, end), count: part.length };
}

/** The samples before `time`, and the rest. Either may be empty. */
export function splitAtTime(batch: Batch, time: number): [Batch, Batch] {
  const earlier: Run[] = [];
  const later: Run[] = [];
  for (const run of batch) {
    const count = countBelow(run.times, time);
    if (count > 0) earlier.push(sliceRun(run, 0, count));
    if (count < run.count) later.push(sliceRun(run, count));
  }
  return [earlier, later];
}

/** Splits at the median of the batch's timestamps, unless it has only one. */
export function halveByTime(batch: Batch): [Batch, Batch] | undefined {
  const times = [...new Set(batch.flatMap((run) => run.times))].sort((a, b) => a - b);
  return times.length > 1 ? splitAtTime(batch, times[times.length >>> 1] as number) : undefined;
}

/**
 * Deals the series out in turn, unless there is only one. Bad series tend to stand together, as a histogram's do.
 * Spread among good ones, they cause no long row of refusals, which would end the search.
 */
export function halveBySeries(batch: Batch): [Batch, Batch] | undefined {
  if (batch.length < 2) return undefined;
  return [batch.filter((_, index) => index % 2 === 0), batch.filter((_, index) => index % 2 === 1)];
}
