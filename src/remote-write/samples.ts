import { kindOf } from '../client/arguments.ts';
import { badParam } from './arguments.ts';
import type { Series } from './series.ts';

/** A sample's value, or `null` for a stale marker: JavaScript may change the bits of a NaN, so no number can be one. */
export type Value = number | null;

/** Samples of one series, oldest first, no two at the same time. */
export interface Run {
  readonly series: Series;
  readonly times: number[];
  readonly values: Value[];
  /** How many entries are in use. An emptied `TimeSeries` keeps its arrays, so that filling it allocates nothing. */
  count: number;
}

export interface TimestampOptions {
  /** Lets through timestamps before 1973, which look like seconds, and those over 10 minutes ahead of the clock. */
  allowAnyTimestamp?: boolean | undefined;
}

/** March 1973 in milliseconds, and the year 5138 in seconds. */
const EARLIEST_MS = 100_000_000_000;
/** Prometheus stores a sample from the future, and from then on refuses those of the present. */
const MAX_AHEAD_MS = 600_000;

/** `clock` is a recent reading of the clock, which spares a new one unless `time` seems too far ahead. */
export function checkTimestamp(series: Series, time: number, allowAny: boolean, clock: number): number {
  if (!Number.isSafeInteger(time)) {
    throw badParam(`Series ${series.key}: a timestamp must be whole milliseconds since 1970, found ${kindOf(time)}`);
  }
  if (allowAny || (time >= EARLIEST_MS && (time <= clock + MAX_AHEAD_MS || time <= Date.now() + MAX_AHEAD_MS)))
    return time;
  const fault =
    time < EARLIEST_MS
      ? 'looks like seconds: give milliseconds since 1970'
      : `lies ${Math.round((time - Date.now()) / 60_000)} minutes ahead of the clock: check its unit and its source`;
  throw badParam(`Series ${series.key}: the timestamp ${time} ${fault}, or set allowAnyTimestamp`);
}

export function checkValue(series: Series, value: unknown): number {
  if (typeof value === 'number') return value;
  throw badParam(`Series ${series.key}: a value must be a number, found ${kindOf(value)}`);
}

/** How many of the first `count` ascending `numbers` are less than `limit`. */
export function countBelow(numbers: readonly number[], limit: number, count = numbers.length): number {
  let low = 0;
  for (let high = count; low < high; ) {
    const middle = (low + high) >>> 1;
    if ((numbers[middle] as number) < limit) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Puts a sample in its place (Remote-Write 1.0, "Ordering"). False, with nothing changed, if its time is taken. */
export function insertSample(run: Run, time: number, value: Value): boolean {
  const { times, values, count } = run;
  if (count === 0 || time > (times[count - 1] as number)) {
    times[count] = time;
    values[count] = value;
  } else {
    const at = countBelow(times, time, count);
    if (times[at] === time) return false;
    times.length = values.length = count;
    times.splice(at, 0, time);
    values.splice(at, 0, value);
  }
  run.count++;
  return true;
}
