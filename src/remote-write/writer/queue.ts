import { insertSample, type Run, type Value } from '../samples.ts';
import type { Series } from '../series.ts';
import type { Batch } from './batch.ts';

/** A series' waiting samples, and the time of the newest one that has left the queue. */
interface Lane extends Run {
  takenUntil: number;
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
    return lane?.times.at(-1) ?? lane?.takenUntil ?? -Infinity;
  }

  /** Gives the reason if the sample cannot be put in time order. */
  add(series: Series, time: number, value: Value): 'duplicate' | 'out-of-order' | undefined {
    const lane = this.#laneOf(series);
    if (time < lane.takenUntil) return 'out-of-order';
    if (time === lane.takenUntil || !insertSample(lane, time, value)) return 'duplicate';
    this.#tickets.push(lane);
    return undefined;
  }

  take(max: number): Batch {
    const counts = new Map<Lane, number>();
    const tickets = this.#tickets.slice(this.#head, this.#head + max);
    for (const lane of tickets) counts.set(lane, (counts.get(lane) ?? 0) + 1);
    this.#head += tickets.length;
    if (this.#head * 2 >= this.#tickets.length) {
      this.#tickets = this.#tickets.slice(this.#head);
      this.#head = 0;
    }
    return Array.from(counts, ([lane, count]) => {
      lane.takenUntil = lane.times[count - 1] as number;
      lane.count -= count;
      return { series: lane.series, times: lane.times.splice(0, count), values: lane.values.splice(0, count), count };
    });
  }

  #laneOf(series: Series): Lane {
    const { key } = series;
    let lane = this.#lanes.get(key);
    if (lane) return lane;
    lane = this.#olderLanes.get(key) ?? { series, times: [], values: [], count: 0, takenUntil: -Infinity };
    if (this.#lanes.size >= this.#capacity) {
      this.#olderLanes = this.#lanes;
      this.#lanes = new Map();
    }
    this.#lanes.set(key, lane);
    return lane;
  }
}
