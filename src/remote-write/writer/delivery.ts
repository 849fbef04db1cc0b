import type { Metadata } from '../protobuf.ts';
import type { SendResult } from '../send-result.ts';
import type { Series } from '../series.ts';
import { type Batch, countSamples, halveBySeries, halveByTime, splitAtTime } from './batch.ts';
import type { Ledger } from './ledger.ts';
import { investigate, refusesSamples } from './lost-reply.ts';
import { Patience } from './patience.ts';
import type { Sender } from './sender.ts';

/** Samples that a smaller request may yet save, and the answer that they last got. */
interface Refused {
  readonly batch: Batch;
  readonly result: SendResult;
}

type Halves = readonly [Batch, Batch] | undefined;
type Halve = (batch: Batch) => Halves | Promise<Halves>;

/** Prometheus refuses samples an hour older than its newest. The minute is for the time that sending takes. */
const OLD_AGE_MS = 59 * 60_000;
/** After this many refused series in a row in which a search saved nothing, the rest are not searched. */
const MAX_BARREN_SERIES = 8;
const CONTENT_TOO_LARGE = 413;

/**
 * Settles every sample of a batch, one batch at a time. Prometheus stores nothing of a request that holds one bad
 * sample, so a refused batch is sent again in ever smaller parts until the bad samples stand alone.
 */
export class Delivery {
  readonly #sender: Sender;
  readonly #ledger: Ledger;
  /** Series that were refused alone, and have not been accepted since. */
  readonly #suspects = new WeakSet<Series>();
  readonly #patience: Patience;

  constructor(sender: Sender, ledger: Ledger, watchPressure: () => () => boolean) {
    this.#sender = sender;
    this.#ledger = ledger;
    this.#patience = new Patience(sender, watchPressure);
  }

  async deliver(batch: Batch, metadata: readonly Metadata[]): Promise<void> {
    let result = await this.#sender.send(batch, metadata);
    // The metadata may be what the receiver objects to.
    if (metadata.length > 0 && isDivisible(result)) result = await this.#send(batch, result);
    if (this.#settle(batch, result)) return;

    // Age spoils all series alike, so old samples are searched by time, and apart from the rest.
    const [old, recent] = splitAtTime(batch, Date.now() - OLD_AGE_MS);
    for (const part of [old, recent]) {
      if (part.length === 0) continue;
      this.#patience.begin();
      const isWhole = old.length === 0 || recent.length === 0;
      const answer = isWhole ? result : await this.#send(part, result);
      const refused = await this.#review(part, answer, answer.maybeStored === true);
      if (part === old) await this.#searchByTime(refused);
      else await this.#searchEach(await this.#searchBySeries(refused));
    }
  }

  /** Gives the series that are refused alone, or larger parts if patience runs out. */
  #searchBySeries(parts: readonly Refused[]): Promise<Refused[]> {
    return this.#narrow(parts, async (batch) => {
      if (this.#patience.isSpent) await this.#patience.renew();
      return this.#halveBySuspicion(batch);
    });
  }

  /** Looks for good samples in each refused series, for as long as that saves some. */
  async #searchEach(parts: readonly Refused[]): Promise<void> {
    let barren = 0;
    for (const part of parts) {
      const samples = countSamples(part.batch);
      if (samples === 1 || barren === MAX_BARREN_SERIES) {
        this.#reject(part);
        continue;
      }
      const { sent } = this.#ledger;
      await this.#patience.renew();
      await this.#searchByTime([part]);
      // One sample out of many shows little: a receiver that has them all accepts the newest again.
      barren = this.#ledger.sent - sent >= Math.min(2, samples - 1) ? 0 : barren + 1;
    }
  }

  async #searchByTime(parts: readonly Refused[]): Promise<void> {
    const left = await this.#narrow(parts, (batch) => halveByTime(batch) ?? halveBySeries(batch));
    for (const part of left) this.#reject(part);
  }

  /** Sends each part in halves, and those in halves, as far as `halve` and patience allow. Gives what is left. */
  async #narrow(parts: readonly Refused[], halve: Halve, left: Refused[] = []): Promise<Refused[]> {
    for (const part of parts) {
      const halves = await halve(part.batch);
      if (!halves || this.#patience.isSpent) left.push(part);
      else for (const half of halves) await this.#narrow(await this.#offer(half, part.result), halve, left);
    }
    return left;
  }

  /** Sends a part of a batch that got the answer `earlier`, and gives what is still refused. */
  async #offer(batch: Batch, earlier: SendResult): Promise<Refused[]> {
    const own = await this.#sender.send(batch);
    return this.#review(batch, inheritDoubt(own, earlier), own.maybeStored === true);
  }

  /** Accounts for what `result` settles, and gives the rest. `unanswered` says that this very part may be stored. */
  async #review(batch: Batch, result: SendResult, unanswered: boolean): Promise<Refused[]> {
    if (this.#settle(batch, result)) return [];
    this.#patience.noteRefusal();
    if (batch[0] && batch.length === 1) this.#suspects.add(batch[0].series);
    const finding = unanswered && refusesSamples(result) ? await investigate(batch, this.#sender) : undefined;
    if (!finding) return [{ batch, result }];

    const { stored, passedOver, open } = finding;
    this.#accept(stored);
    this.#reject({ batch: passedOver, result });
    if (open.length === 0) return [];
    return this.#offer(open, result);
  }

  /** Accounts for the batch, unless a smaller request could fare better. Says whether it did. */
  #settle(batch: Batch, result: SendResult): boolean {
    if (isDivisible(result)) return false;
    if (result.outcome === 'success') this.#accept(batch);
    else if (result.outcome === 'rejected') this.#reject({ batch, result });
    else this.#ledger.lose('closed', batch, result.message);
    return true;
  }

  #accept(batch: Batch): void {
    if (batch.length > 0) this.#patience.noteAcceptance();
    for (const { series } of batch) this.#suspects.delete(series);
    this.#ledger.sent += countSamples(batch);
  }

  #reject({ batch, result }: Refused): void {
    this.#ledger.lose(result.maybeStored ? 'unconfirmed' : 'rejected', batch, result.message, result.status);
  }

  async #send(batch: Batch, earlier: SendResult): Promise<SendResult> {
    return inheritDoubt(await this.#sender.send(batch), earlier);
  }

  /** A series that was bad is likely to be bad again, and parting it from the others first saves the search. */
  #halveBySuspicion(batch: Batch): Halves {
    const suspects = batch.filter((run) => this.#suspects.has(run.series));
    if (suspects.length === 0 || suspects.length === batch.length) return halveBySeries(batch);
    return [batch.filter((run) => !this.#suspects.has(run.series)), suspects];
  }
}

function isDivisible(result: SendResult): boolean {
  return result.status === CONTENT_TOO_LARGE || refusesSamples(result);
}

function inheritDoubt(result: SendResult, earlier: SendResult): SendResult {
  return earlier.maybeStored ? { ...result, maybeStored: true } : result;
}
