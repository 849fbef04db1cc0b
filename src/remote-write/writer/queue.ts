import { insertSample, type Run, type Value } from '../samples.ts';
import type { Series } from '../series.ts';
import { type Batch, sliceRun } from './batch.ts';

/** An emptied lane keeps arrays up to this long, so that filling it again allocates nothing. */
const KEPT_ENTRIES = 16;

/** A series' waiting samples, and the time of the newest one that has left the queue. */
interface Lane extends Run {
  takenUntil: number;
  /** How many of its samples go in the batch that `take` is making. */
  leaving: number;
}

/**
 * Samples that wait to be sent. They leave in the order of arrival, since Prometheus refuses what is an hour older than
 * the newest sample of any series; but within a series they leave in time order.
 */
export class SampleQueue {
  /** One entry for each sample, from `#head` on. It stands for the oldest sample of its lane. */
  #tickets: Lane[] = [];
  #head = 0;
  /** In two generations, so that series that are no longer used are forgotten at no cost. */
  #lanes = new Map<string, Lane>();
  #olderLanes = new Map<string, Lane>();
  readonly #capacity: number;

  /** The caller holds `length` to `capacity`. A lane is then empty long before its generation is forgotten. */
  constructor(capacity: number) {
    this.#capacity = Math.max(capacity, 10_000);
  }

  get length(): number {
    return this.#tickets.length - this.#head;
  }

  /** The time of the newest sample that the series has had. */
  newest({ key }: Series): number {
    const lane = this.#lanes.get(key) ?? this.#olderLanes.get(key);
    return lane?.times[lane.count - 1] ?? lane?.takenUntil ?? -Infinity;
  }

  /** Gives the reason if the sample cannot be put in time order. */
  add(series: Series, time: number, value: Value): 'duplicate' | 'out-of-order' | undefined {
    const current = this.#lanes.get(series.key);
    const lane = current ?? this.#olderLanes.get(series.key) ?? newLane(series);
    if (time < lane.takenUntil) return 'out-of-order';
    if (time === lane.takenUntil || !insertSample(lane, time, value)) return 'duplicate';
    if (!current) this.#keep(lane);
    this.#tickets.push(lane);
    return undefined;
  }

  take(max: number): Batch {
    const lanes: Lane[] = [];
    for (const end = Math.min(this.#head + max, this.#tickets.length); this.#head < end; this.#head++) {
      const lane = this.#tickets[this.#head] as Lane;
      if (lane.leaving++ === 0) lanes.push(lane);
    }
    if (this.#head * 2 >= this.#tickets.length) {
      this.#tickets = this.#tickets.slice(this.#head);
      this.#head = 0;
    }
    return lanes.map(takeLeaving);
  }

  #keep(lane: Lane): void {
    if (this.#lanes.size >= this.#capacity) {
      this.#olderLanes = this.#lanes;
      this.#lanes = new Map();
    }
    this.#lanes.set(lane.series.key, lane);
  }
}

function newLane(series: Series): Lane {
  return { series, times: [0.5], values: [0.5], count: 0, takenUntil: -Infinity, leaving: 0 };
}

function takeLeaving(lane: Lane): Run {
  const { series, times, values, leaving: count } = lane;
  lane.takenUntil = times[count - 1] as number;
  lane.count -= count;
  lane.leaving = 0;
  if (lane.count === 0 && times.length <= KEPT_ENTRIES) return sliceRun(lane, 0, count);
  return { series, times: times.splice(0, count), values: values.splice(0, count), count };
}
