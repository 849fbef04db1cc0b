import { defer } from '../../client/deferred.ts';
import type { PromClient } from '../prom-client.ts';
import type { Metadata } from '../protobuf.ts';
import type { Value } from '../samples.ts';
import type { Series } from '../series.ts';
import { finishesWithin } from '../timers.ts';
import { countSamples } from './batch.ts';
import { Delivery } from './delivery.ts';
import type { Ledger } from './ledger.ts';
import type { Settings } from './options.ts';
import { SampleQueue } from './queue.ts';
import { Sender } from './sender.ts';

/** How far ahead of the clock a sample may be stamped, to come after the last one of its series. */
const MAX_NUDGE_MS = 60_000;
/** How long the search of a refused batch may hold up the samples behind it before it is cut short. */
const MAX_HOLD_UP_MS = 30_000;
const DISORDERS = {
  duplicate: 'it has a sample at that time already',
  'out-of-order': 'a newer sample has left the queue already',
};

/** Admits samples to the queue, and sends it batch by batch when one is full or when asked to. */
export class Outbox {
  readonly #settings: Settings;
  readonly #ledger: Ledger;
  readonly #queue: SampleQueue;
  readonly #sender: Sender;
  readonly #delivery: Delivery;
  readonly #takeMetadata: () => readonly Metadata[];
  // Places in the stream of all the samples that were ever admitted.
  #admitted = 0;
  #due = 0;
  #settled = 0;
  readonly #waiters = new Set<{ readonly until: number; readonly resolve: () => void }>();
  /** From when a `close()` has used half of its time. */
  #lateFrom = Infinity;
  #running = false;
  #abandoned = false;

  constructor(prom: PromClient, settings: Settings, ledger: Ledger, takeMetadata: () => readonly Metadata[]) {
    this.#settings = settings;
    this.#ledger = ledger;
    this.#takeMetadata = takeMetadata;
    this.#queue = new SampleQueue(settings.maxQueueSamples);
    this.#sender = new Sender(prom, ledger, settings.backoff, (failure, delayMs) =>
      ledger.notify(settings.onRetry, { ...failure, delayMs }),
    );
    this.#delivery = new Delivery(this.#sender, ledger, () => this.#watchPressure());
  }

  /** `now`, or the millisecond after the series' newest sample if that is later, but not by much. */
  stamp(series: Series, now: number): number {
    const next = this.#queue.newest(series) + 1;
    return next > now && next <= now + MAX_NUDGE_MS ? next : now;
  }

  /** Says whether the sample was queued. Either way it is accounted for. */
  add(series: Series, time: number, value: Value): boolean {
    const { key } = series;
    const { maxQueueSamples, maxBatchSamples } = this.#settings;
    if (this.#ledger.queued >= maxQueueSamples) {
      const cause = this.#sender.failure ? `; the last failure was: ${this.#sender.failure.message}` : '';
      return this.#ledger.refuse('queue-full', key, `The queue is full, at ${maxQueueSamples} samples${cause}`);
    }
    const disorder = this.#queue.add(series, time, value);
    if (disorder) {
      return this.#ledger.refuse(
        disorder,
        key,
        `Series ${key}: the sample at ${time} is dropped: ${DISORDERS[disorder]}`,
      );
    }
    this.#ledger.pushed++;
    this.#admitted++;
    if (this.#queue.length >= maxBatchSamples) this.#start();
    return true;
  }

  /** Has all that is queued now sent, full batch or not. */
  release(): void {
    this.#due = this.#admitted;
    this.#start();
  }

  /** The same, and waits until each of those samples is sent, rejected or dropped. Says whether that came in time. */
  async drain(timeoutMs?: number): Promise<boolean> {
    this.release();
    if (this.#settled >= this.#due) return true;
    const { promise: settled, resolve } = defer();
    const waiter = { until: this.#due, resolve };
    this.#waiters.add(waiter);
    const inTime = await finishesWithin(timeoutMs, settled);
    this.#waiters.delete(waiter);
    return inTime;
  }

  /** All is to be sent within `timeoutMs`. */
  hurry(timeoutMs: number): void {
    this.#lateFrom = performance.now() + timeoutMs / 2;
    this.#sender.hurry();
  }

  /** Drops all that is left. */
  async abandon(): Promise<void> {
    this.#abandoned = true;
    this.#sender.giveUp();
    await this.drain();
  }

  /** Gives a test of whether the time spent on one batch, from now on, has come to endanger the samples behind it. */
  #watchPressure(): () => boolean {
    const [admitted, overdue] = [this.#admitted, performance.now() + MAX_HOLD_UP_MS];
    return () => {
      const isFilling = this.#admitted > admitted && this.#ledger.queued * 2 > this.#settings.maxQueueSamples;
      return this.#queue.length > 0 && (isFilling || performance.now() > Math.min(overdue, this.#lateFrom));
    };
  }

  #start(): void {
    if (this.#running) return;
    this.#running = true;
    // Not at once: samples pushed in the same tick can still be put in order.
    queueMicrotask(() => this.#run());
  }

  async #run(): Promise<void> {
    const { maxBatchSamples } = this.#settings;
    while (this.#settled < this.#due || this.#queue.length >= maxBatchSamples) {
      const batch = this.#queue.take(this.#abandoned ? Infinity : maxBatchSamples);
      await this.#delivery.deliver(batch, this.#takeMetadata());
      this.#settled += countSamples(batch);
      for (const { until, resolve } of this.#waiters) if (until <= this.#settled) resolve();
    }
    this.#running = false;
  }
}
