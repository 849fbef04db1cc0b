import { defer, ignore } from '../../client/deferred.ts';
import { RecentMap } from '../../codec/recent-map.ts';
import { asTlsError, TlsError } from '../../errors/tls-error.ts';
import { finishesWithin } from '../../timing/timers.ts';
import type { PromClient } from '../client/prom-client.ts';
import { type Batch, sliceRun, timeSpan } from '../delivery/batch.ts';
import { Delivery, type DeliveryContext } from '../delivery/delivery.ts';
import { type Ledger, lastFailure } from '../delivery/ledger.ts';
import { Sender } from '../delivery/sender.ts';
import type { TimeLeft } from '../pacing.ts';
import type { Metadata } from '../protobuf.ts';
import type { Run, SeriesId, Value } from '../samples.ts';
import { pickCanary } from './canary.ts';
import type { Settings } from './options.ts';
import { SampleQueue } from './queue.ts';
import { Spooler } from './spooler.ts';

/** How far ahead of the clock a sample may be stamped, to come after the last one of its series. */
const MAX_STAMP_AHEAD_MS = 60_000;
/** How long the search of a refused batch may hold up the samples behind it before it is cut short. */
const MAX_HOLD_UP_MS = 30_000;
/** The least that `close()` waits for each step on the spool, whatever its deadline. */
const SPOOL_GRACE_MS = 10_000;
const MAX_SUSPECTS = 2_000;
const DISORDERS = {
  duplicate: 'it has a sample at that time already',
  'out-of-order': 'a newer sample has left the queue already',
};

/** Admits samples to the queue, and sends them batch by batch when one is full or when asked to. */
export class Outbox {
  readonly #settings: Settings;
  readonly #ledger: Ledger;
  readonly #sender: Sender;
  readonly #queue = new SampleQueue();
  readonly #spooler: Spooler | undefined;
  /** Where batches come from. `#due` and `#settled` are places in the stream of all that ever entered it. */
  readonly #backlog: SampleQueue | Spooler;
  #due = 0;
  #settled = 0;
  readonly #delivery: DeliveryContext;
  readonly #takeMetadata: () => readonly Metadata[];
  readonly #waiters = new Set<{ readonly until: number; readonly resolve: () => void }>();
  /** From when a `close()` has used half of its time. */
  #lateFrom = Infinity;
  /** The batches that have left the backlog and are not settled, the one being delivered first. */
  #taken: Batch[] = [];
  #running: Promise<void> | undefined;

  constructor(prom: PromClient, settings: Settings, ledger: Ledger, takeMetadata: () => readonly Metadata[]) {
    const { spool, splitRefused } = settings;
    const sender = new Sender(prom, ledger, {
      ...settings,
      // A spool is for waiting until the configuration is fixed, and a token function may fix it by itself.
      retriesDenied: splitRefused && (spool !== undefined || prom.renewsToken),
      pickCanary: (turn) => this.#pickCanary(turn),
    });
    const watchBacklog = (): (() => boolean) => this.#watchBacklog();
    this.#settings = settings;
    this.#ledger = ledger;
    this.#sender = sender;
    this.#takeMetadata = takeMetadata;
    this.#delivery = { sender, ledger, splitRefused, suspects: new RecentMap(MAX_SUSPECTS), watchBacklog };
    const onEntered = (): void => this.#send(this.#spooler?.recovered ?? 0);
    this.#spooler = spool && new Spooler(spool, { settings, ledger, sender, queue: this.#queue, onEntered });
    this.#backlog = this.#spooler ?? this.#queue;
  }

  get isFull(): boolean {
    return this.#held >= this.#settings.maxQueueSamples;
  }

  /** `now`, or the millisecond after the series' newest sample if that is later, but not by much. */
  stamp(series: SeriesId, now: number): number {
    const next = this.#queue.newest(series) + 1;
    return next > now && next <= now + MAX_STAMP_AHEAD_MS ? next : now;
  }

  /** Says whether the sample was queued. Either way it is accounted for. */
  add(series: SeriesId, time: number, value: Value, mayOverflow: boolean): boolean {
    const { key } = series;
    const overflows = !mayOverflow && this.isFull;
    if (overflows && !this.#settings.dropsOldest)
      return this.#ledger.loseOnArrival('queue-full', key, this.#fullMessage);
    const disorder = this.#queue.add(series, time, value);
    if (disorder) {
      const message = `Series ${key}: the sample at ${time} is dropped: ${DISORDERS[disorder]}`;
      return this.#ledger.loseOnArrival(disorder, key, message);
    }
    this.#ledger.pushed++;
    if (overflows) this.#ledger.lose('queue-full', [this.#takeOldest()], this.#fullMessage);
    if (this.#spooler) this.#spooler.scheduleStore();
    else if (this.#queue.length >= this.#settings.maxBatchSamples) this.#send(0);
    return true;
  }

  /** Has all that is queued now sent, full batch or not. */
  release(): void {
    const send = (): void => this.#send(this.#backlog.entered);
    if (this.#spooler) this.#spooler.store().then(send, ignore);
    else send();
  }

  /** The same, and waits until each of those samples is sent, rejected or dropped, or the time is up. */
  async drain(timeLeft: TimeLeft): Promise<void> {
    if (this.#spooler && !(await finishesWithin(timeLeft(), this.#spooler.store()))) return;
    const until = this.#backlog.entered;
    if (this.#sender.stopped || this.#settled >= until) return;
    this.#send(until);
    const { promise, resolve } = defer();
    const waiter = { until, resolve };
    this.#waiters.add(waiter);
    await finishesWithin(timeLeft(), promise);
    this.#waiters.delete(waiter);
  }

  async sync(): Promise<void> {
    if (!this.#spooler) throw new TlsError('BAD_STATE', 'sync() needs the spool option; without one, use flush()');
    await this.#spooler.sync();
  }

  /** All is to be sent within `timeoutMs`. */
  setDeadline(timeoutMs: number): void {
    this.#lateFrom = performance.now() + timeoutMs / 2;
    this.#sender.resetBackoff();
  }

  /** Sends for as long as there is time, and then drops what the spool does not have. Never rejects. */
  async close(timeLeft: TimeLeft): Promise<void> {
    const waitFor = (step: Promise<unknown> | undefined): Promise<unknown> | undefined =>
      step && finishesWithin(Math.max(timeLeft(), SPOOL_GRACE_MS), step.catch(ignore));
    await waitFor(this.#spooler?.sync());
    await this.drain(timeLeft).catch(ignore);
    this.#sender.stop();
    await waitFor(this.#running);
    this.#dropAtClose([...(this.#spooler?.takeUnspooled() ?? []), ...this.#queue.clear()]);
    this.#delivery.suspects.clear();
    await waitFor(this.#spooler?.close());
    for (const { resolve } of this.#waiters) resolve();
  }

  get #held(): number {
    return this.#spooler ? this.#spooler.held : this.#ledger.queued;
  }

  get #lastFailure(): string {
    return lastFailure(this.#spooler?.error ?? this.#sender.failure);
  }

  get #fullMessage(): string {
    return `The queue is full, at ${this.#settings.maxQueueSamples} samples${this.#lastFailure}`;
  }

  #dropAtClose(runs: readonly Run[]): void {
    this.#ledger.lose('closed', runs, `The writer reached its deadline for closing${this.#lastFailure}`);
  }

  /** A request that is not failing may as well finish, unless the only other sample is the one just added. */
  #takeOldest(): Run {
    const { batch, failure } = this.#sender;
    if (this.#spooler || batch.length === 0 || (!failure && this.#queue.length > 1)) {
      return this.#queue.take(1)[0] as Run;
    }
    const [first] = timeSpan(batch);
    const index = batch.findIndex((run) => run.times[0] === first);
    const oldest = batch[index] as Run;
    const rest = [...batch];
    rest.splice(index, 1, ...(oldest.count > 1 ? [sliceRun(oldest, 1)] : []));
    this.#sender.batch = rest;
    return sliceRun(oldest, 0, 1);
  }

  async #pickCanary(turn: number): Promise<Run | undefined> {
    const behind = await this.#backlog.peek();
    const { batch } = this.#sender;
    const taken = this.#taken;
    // The request under way comes first: samples that it has given up must not be sent after all.
    function* waiting(): Generator<Batch> {
      yield batch;
      yield* taken;
      yield* behind;
    }
    return pickCanary(waiting(), turn);
  }

  /** Gives a test of whether the time spent on one batch, from now on, puts the samples behind it at risk. */
  #watchBacklog(): () => boolean {
    const [entered, overdue] = [this.#queue.entered, performance.now() + MAX_HOLD_UP_MS];
    return () => {
      const now = performance.now();
      // What waits in a spool is safe. It must only not meet the same search in one process after another.
      if (this.#spooler) return now > this.#lateFrom && this.#spooler.taken <= this.#spooler.recovered;
      const isFilling = this.#queue.entered > entered && this.#held * 2 > this.#settings.maxQueueSamples;
      return this.#queue.length > 0 && (isFilling || now > Math.min(overdue, this.#lateFrom));
    };
  }

  /** Starts to send every full batch, and all up to the place `due`. */
  #send(due: number): void {
    this.#due = Math.max(this.#due, due);
    // Not at once: samples pushed in the same tick can still be put in order.
    this.#running ??= Promise.resolve().then(() => this.#run());
  }

  async #run(): Promise<void> {
    const { maxBatchSamples } = this.#settings;
    const [backlog, spooler] = [this.#backlog, this.#spooler];
    while (!this.#sender.stopped && (this.#settled < this.#due || backlog.entered - backlog.taken >= maxBatchSamples)) {
      const isRecovered = backlog.taken < (spooler?.recovered ?? 0);
      this.#taken = spooler
        ? ((await this.#untilDone(() => spooler.take())) ?? [])
        : [this.#queue.take(maxBatchSamples)];
      let unsent: Run[] = [];
      for (; this.#taken.length > 0; this.#taken.shift()) {
        const batch = this.#taken[0] as Batch;
        if (batch.length === 0) continue;
        unsent = unsent.concat(await new Delivery(this.#delivery, isRecovered).run(batch, this.#takeMetadata()));
      }
      if (!spooler?.holdsClaim) this.#dropAtClose(unsent);
      else if (unsent.length === 0) await this.#untilDone(() => spooler.done());
      this.#settled = backlog.taken;
      for (const { until, resolve } of this.#waiters) if (until <= this.#settled && !this.#sender.stopped) resolve();
    }
    this.#running = undefined;
  }

  /** Tries a step on the spool until it succeeds, or the writer has stopped. */
  async #untilDone<T>(step: () => Promise<T>): Promise<T | undefined> {
    for (;;) {
      try {
        return await step();
      } catch (thrown) {
        this.#ledger.error(asTlsError(thrown, 'IO', 'The spool could not be read'));
      }
      if (this.#sender.stopped) return undefined;
      await this.#sender.sleep(this.#settings.maxBackoffMs);
    }
  }
}
