import { MAX_REFUSALS_IN_A_ROW, MAX_REQUESTS_PER_BAD_SERIES } from '../../errors/limits.ts';
import type { Metadata } from '../protobuf.ts';
import type { Run } from '../samples.ts';
import { type Batch, countSamples, halveBySeries, halveByTime, splitAtTime, timeSpan } from './batch.ts';
import type { Ledger } from './ledger.ts';
import type { Answer, Sender } from './sender.ts';
import { HOUR_MS } from './verdict.ts';

export interface DeliveryContext {
  readonly sender: Sender;
  readonly ledger: Ledger;
  readonly splitRefused: boolean;
  /** The keys of series that were refused alone, and have not been accepted since. */
  readonly suspects: Map<string, true>;
  /** Gives a test of whether the time spent since this call puts the waiting samples at risk. */
  watchBacklog(): () => boolean;
}

/** After this many refusals in a row most series are bad, and halving costs more than sending each alone. */
const DENSE_REFUSALS = 16;
/** Trials before a stuck request is split, and before a stuck series is given up: a partial outage must not look like one. */
const [TRIALS_TO_SPLIT, TRIALS_TO_GIVE_UP] = [3, 100];

/**
 * Settles every sample of one batch. Prometheus stores nothing of a request that holds one bad sample, so a refused
 * batch is sent again in parts. Once it accepts a sample, it refuses the older ones of that series, and those an hour
 * older of any series, so the parts go oldest first.
 */
export class Delivery {
  readonly #context: DeliveryContext;
  readonly #oldUntil = Date.now() - HOUR_MS + 60_000; // The minute is for the time that sending takes.
  readonly #unsent: Batch[] = [];
  readonly #rejected: Answer[] = [];
  #maybeStored: boolean;
  #offers = 0;
  #refusals = 0;
  #isBacklogAtRisk: () => boolean;
  #acceptsEmpty: boolean | undefined;

  /** `maybeStored` says that an earlier process may have sent the batch. */
  constructor(context: DeliveryContext, maybeStored: boolean) {
    this.#context = context;
    this.#maybeStored = maybeStored;
    this.#isBacklogAtRisk = context.watchBacklog();
  }

  /** Gives the samples that are left because the sender was stopped. */
  async run(batch: Batch, metadata: readonly Metadata[]): Promise<Run[]> {
    let refusal = await this.#offer(batch, metadata);
    // The metadata may be what the receiver objects to.
    if (refusal && metadata.length > 0) refusal = await this.#offer(refusal.batch);
    await this.#resolve(refusal);
    this.#context.ledger.reject(this.#rejected);
    return this.#unsent.flat();
  }

  /** Sends a part and accounts for it, unless a smaller request could fare better: then it gives the answer. */
  async #offer(part: Batch, metadata: readonly Metadata[] = []): Promise<Answer | undefined> {
    const { sender, ledger, suspects, splitRefused, watchBacklog } = this.#context;
    const { retries } = ledger;
    const isNewSuspect = part.length === 1 && !suspects.has((part[0] as Run).series.key);
    const answer = await sender.send(part, metadata, isNewSuspect ? TRIALS_TO_GIVE_UP : TRIALS_TO_SPLIT);
    const { batch, verdict, status = 0 } = answer;
    this.#offers++;
    // An outage is not the search's fault.
    if (ledger.retries > retries) {
      this.#refusals = 0;
      this.#isBacklogAtRisk = watchBacklog();
    }
    this.#maybeStored ||= answer.maybeStored || verdict === 'kept-in-part';
    // "Retries & Backoff": a sender must not retry after any 4xx but 429.
    const isFinal = !splitRefused && status < 500 && status !== 429;
    if (verdict === 'accepted') {
      ledger.sent += countSamples(batch);
      if (suspects.size > 0) for (const { series } of batch) suspects.delete(series.key);
    } else if (verdict === 'closed') this.#unsent.push(batch);
    else if (isFinal || verdict === 'denied' || verdict === 'kept-in-part') this.#reject(answer);
    else if (batch.length > 0) {
      this.#refusals++;
      return answer;
    }
    return undefined;
  }

  async #resolve(refusal: Answer | undefined): Promise<void> {
    if (!refusal) return;
    if (await this.#mustStop()) return this.#reject(refusal);
    const { batch, verdict } = refusal;
    const [first, last] = timeSpan(batch);
    let parts: Batch[] = [];
    if (verdict === 'too-old') {
      if (first < this.#oldUntil && last >= this.#oldUntil) parts = splitAtTime(batch, this.#oldUntil);
      else await this.#searchByTime(refusal, MAX_REQUESTS_PER_BAD_SERIES - 3);
    } else if (batch.length > 1 ? last - first > HOUR_MS : verdict === 'too-large' && last > first) {
      parts = halveByTime(batch);
    } else await this.#searchBySeries(refusal);
    for (const part of parts) await this.#resolve(await this.#offer(part));
  }

  async #searchBySeries(refusal: Answer): Promise<void> {
    const [{ suspects }, before] = [this.#context, this.#offers];
    const alone = await this.#isolate(refusal, []);
    const budget = MAX_REQUESTS_PER_BAD_SERIES - 1 - Math.ceil((this.#offers - before) / alone.length);
    // Several series that are behind, or one that may have been sent, can repeat what is stored up to any sample.
    const isNew = alone.some(({ batch }) => !suspects.has((batch[0] as Run).series.key));
    const isReplay = alone.length > 1 || refusal.batch.length === 1 || (this.#maybeStored && isNew);
    for (const one of alone) {
      const { batch, verdict } = one;
      if (batch.length === 1) suspects.set((batch[0] as Run).series.key, true);
      if (verdict === 'too-old' || (verdict === 'too-large' && countSamples(batch) > 1)) await this.#resolve(one);
      else await this.#searchByTime(one, isReplay && verdict === 'out-of-order' ? Infinity : budget);
    }
  }

  /** Sends ever fewer series at a time, and adds to `alone` the refusals that no split by series can help. */
  async #isolate(refusal: Answer, alone: Answer[]): Promise<Answer[]> {
    if (refusal.batch.length === 1 || refusal.verdict === 'too-old') alone.push(refusal);
    else if (await this.#mustStop()) this.#reject(refusal);
    else {
      const parts = this.#divide(refusal.batch);
      let restIsBad = refusal.verdict !== 'too-large';
      for (const batch of parts) {
        // Where the first half was accepted, the second need not be sent to know that it must be split.
        const skip = batch.length > 1 ? restIsBad && batch === parts[1] : await this.#mustStop();
        const answer = skip ? { ...refusal, batch } : await this.#offer(batch);
        restIsBad &&= !answer;
        if (answer) await this.#isolate(answer, alone);
        else this.#refusals = 0;
      }
    }
    return alone;
  }

  #divide(batch: Batch): Batch[] {
    const { suspects } = this.#context;
    // A series that was bad is likely to be bad again, and parting it from the others first saves the search.
    const parts = [false, true].map((isSuspect) => batch.filter((run) => suspects.has(run.series.key) === isSuspect));
    if (parts.every((part) => part.length > 0)) return parts;
    return this.#refusals >= DENSE_REFUSALS ? batch.map((run) => [run]) : halveBySeries(batch);
  }

  /** Looks for good samples among bad ones, oldest first, in at most `budget` requests. */
  async #searchByTime(first: Answer, budget: number): Promise<void> {
    const parts = await this.#narrow(first, budget);
    for (let left = budget - 1; parts.length > 0; left--) {
      const refusal = await this.#offer(parts.shift() as Batch);
      if (refusal?.verdict === first.verdict) parts.unshift(...(await this.#narrow(refusal, left - parts.length)));
      else await this.#resolve(refusal);
    }
  }

  /** Rejects what the answer shows to be bad, or `left` requests cannot save, and gives the parts to send next. */
  async #narrow(refusal: Answer, left: number): Promise<Batch[]> {
    const { batch, verdict } = refusal;
    const [first, last] = timeSpan(batch);
    // Sending a long replay again for each of its samples would take quadratic bytes.
    const isLongReplay = left === Infinity && countSamples(batch) > 64;
    const halves = isLongReplay || (verdict !== 'too-old' && verdict !== 'out-of-order');
    let from = Infinity;
    if (first < last && verdict !== 'stuck' && left >= (halves ? 2 : 1) && !(await this.#mustStop())) {
      if (halves) return halveByTime(batch);
      // The last few requests stride to the end, so that a long row of bad samples does not cost all behind it.
      if (verdict === 'too-old') from = left > 16 ? first + 1 : nextRoundAge(first, last, left);
      else from = first + (left > 4 ? 1 : (last - first) / left);
    }
    const [bad, rest] = splitAtTime(batch, from);
    this.#reject({ ...refusal, batch: bad });
    return rest.length > 0 ? [rest] : [];
  }

  /** After a long row of refusals: whether the receiver refuses everything, or the samples behind cannot wait. */
  async #mustStop(): Promise<boolean> {
    if (this.#refusals < MAX_REFUSALS_IN_A_ROW) return false;
    if (this.#isBacklogAtRisk()) return true;
    this.#acceptsEmpty ??= /accepted|closed|stuck/.test((await this.#context.sender.send([], [], 1)).verdict);
    return !this.#acceptsEmpty;
  }

  #reject(answer: Answer): void {
    this.#rejected.push({ ...answer, maybeStored: this.#maybeStored });
  }
}

/** A time from which `left` such steps reach `last`. Receivers' bounds are round ages, so it is likely to meet one. */
function nextRoundAge(first: number, last: number, left: number): number {
  const step = HOUR_MS * 2 ** Math.ceil(Math.log2((last - first) / left / HOUR_MS));
  const now = Date.now() + 1_000;
  return left === 1 ? last : Math.min(last, now - Math.floor((now - first - 1) / step) * step);
}
