import { MAX_REFUSALS_IN_A_ROW } from '../../errors/limits.ts';
import type { Metadata } from '../protobuf.ts';
import type { SendResult } from '../send-result.ts';
import type { Series } from '../series.ts';
import { type Batch, countSamples, halveBySeries, halveByTime, splitAtTime } from './batch.ts';
import type { Ledger } from './ledger.ts';
import { investigate, refusesSamples } from './lost-reply.ts';
import type { Sender } from './sender.ts';

/** Samples that a smaller request may yet save, and the answer that they last got. */
interface Refused {
  readonly batch: Batch;
  readonly result: SendResult;
}

type Halve = (batch: Batch) => readonly [Batch, Batch] | undefined;

/** Prometheus refuses samples an hour older than its newest. The minute is for the time that sending takes. */
const OLD_AGE_MS = 59 * 60_000;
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
  #refusalsInARow = 0;

  constructor(sender: Sender, ledger: Ledger) {
    this.#sender = sender;
    this.#ledger = ledger;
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
      this.#refusalsInARow = 0;
      const isWhole = old.length === 0 || recent.length === 0;
      const answer = isWhole ? result : await this.#send(part, result);
      let refused = await this.#review(part, answer, answer.maybeStored === true);
      if (part === recent) refused = await this.#narrow(refused, (rest) => this.#halveBySuspicion(rest));
      refused = await this.#narrow(refused, (rest) => halveByTime(rest) ?? halveBySeries(rest));
      for (const rest of refused) this.#reject(rest);
    }
  }

  /** Sends each part in halves, and those in halves, as far as `halve` and the limit allow. Gives what is left. */
  async #narrow(parts: readonly Refused[], halve: Halve, left: Refused[] = []): Promise<Refused[]> {
    for (const part of parts) {
      const halves = this.#refusalsInARow < MAX_REFUSALS_IN_A_ROW ? halve(part.batch) : undefined;
      if (!halves) left.push(part);
      for (const half of halves ?? []) {
        await this.#narrow(await this.#offer(half, part.result), halve, left);
      }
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
    this.#refusalsInARow++;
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
    if (batch.length > 0) this.#refusalsInARow = 0;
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
  #halveBySuspicion(batch: Batch): readonly [Batch, Batch] | undefined {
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
