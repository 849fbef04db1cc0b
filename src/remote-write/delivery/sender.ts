import { ignore } from '../../client/deferred.ts';
import { unrefTimer } from '../../timing/timers.ts';
import type { PromClient } from '../client/prom-client.ts';
import type { SendResult } from '../client/send-result.ts';
import { StepPacer } from '../pacing.ts';
import { encodeRequest, type Metadata } from '../protobuf.ts';
import type { Run } from '../samples.ts';
import { type Batch, countSamples, sliceRun, splitAtTime, timeSpan } from './batch.ts';
import type { Ledger, Refusal } from './ledger.ts';
import { classify, HOUR_MS, type Verdict } from './verdict.ts';

export interface RetryPolicy {
  readonly minBackoffMs: number;
  readonly maxBackoffMs: number;
  readonly maxSampleAgeMs: number;
  readonly retryOn429: boolean;
  /** Whether an answer that is about the sender or the URL, such as 401, is waited out like an outage. */
  readonly retriesDenied: boolean;
  /** A waiting sample that can be sent ahead of its turn. */
  pickCanary(turn: number): Promise<Run | undefined>;
}

/** The last answer to a request, with the samples that were still in it. `maybeStored` covers every attempt. */
export interface Answer extends Refusal {
  readonly verdict: Verdict;
}

/** Failures in a row after which a status up to 500 may be about the samples, and not the receiver. */
const FAILURES_BEFORE_CANARY = 5;

/** Sends one request until an answer is about its samples (Remote-Write 1.0, "Retries & Backoff"). */
export class Sender {
  /** The samples of the request under way. Its owner may take some out, and then accounts for them. */
  batch: Batch = [];
  /** The failure that is being retried, if any. */
  failure: SendResult | undefined;
  readonly #prom: PromClient;
  readonly #ledger: Ledger;
  readonly #policy: RetryPolicy;
  readonly #abort = new AbortController();
  readonly #pacer = new StepPacer();
  /** A sample that the receiver has accepted, and would accept again as a repeat. */
  #canary: Run | undefined;
  #backoffs = 0;
  #endSleep = ignore;

  constructor(prom: PromClient, ledger: Ledger, policy: RetryPolicy) {
    this.#prom = prom;
    this.#ledger = ledger;
    this.#policy = policy;
  }

  get stopped(): boolean {
    return this.#abort.signal.aborted;
  }

  /** The samples are `'stuck'` once they have failed `trials` times in a row while another sample was accepted. */
  async send(given: Batch, metadata: readonly Metadata[], trials: number): Promise<Answer> {
    let maybeStored = false;
    const answer = (verdict: Verdict, result?: SendResult): Answer => {
      const { batch } = this;
      this.batch = [];
      return { batch, verdict, message: result?.message ?? '', status: result?.status, maybeStored };
    };
    this.batch = given;
    // A client that never waits would keep every timer from running.
    const turn = this.#pacer.step();
    if (turn) await turn;
    for (let failures = 1, passes = 0; !this.stopped; failures++) {
      const batch = this.#withoutExpired();
      if (batch.length === 0 && given.length > 0) return answer('accepted');
      const result = await this.#post(batch, metadata);
      maybeStored ||= result.maybeStored === true && !/too old sample$/.test(result.message);
      let verdict = classify(result, () => timeSpan(batch)[0] < Date.now() - HOUR_MS);
      if (verdict === 'denied' && this.#policy.retriesDenied) verdict = 'retry';
      if (result.status === 429 && verdict !== 'kept-in-part' && !this.#policy.retryOn429) verdict = 'denied';
      if (verdict === 'accepted' && batch[0]) this.#canary = sliceRun(batch[0], -1);
      if (verdict !== 'retry') {
        this.failure = undefined;
        this.#backoffs = 0;
        return answer(verdict, result);
      }
      if (this.stopped) break;
      this.failure = result;
      const mayBeStuck =
        failures >= FAILURES_BEFORE_CANARY && (result.status ?? Infinity) <= 500 && !result.retryAfterMs;
      passes = mayBeStuck && (await this.#acceptsAnother(failures, passes > 0)) ? passes + 1 : 0;
      // A rate limit lets a small request through.
      const stuck = result.status === 429 && countSamples(batch) > 1 ? 'too-large' : 'stuck';
      if (passes === trials) return answer(stuck, result);
      await this.#backOff(result);
    }
    return answer('closed');
  }

  /** Starts the back-off afresh, so that a deadline is not slept through. A wait that the server asked for stands. */
  resetBackoff(): void {
    this.#backoffs = 0;
    if (!this.failure?.retryAfterMs) this.#endSleep();
  }

  /** Ends the request under way, and every later one, at once. */
  stop(): void {
    this.#abort.abort();
    this.#endSleep();
  }

  /** The wait before a retry, which `resetBackoff` and `stop` cut short. It does not keep the process alive. */
  sleep(ms: number): Promise<void> {
    return new Promise((end) => {
      const timer = unrefTimer(setTimeout(end, this.stopped ? 0 : ms));
      this.#endSleep = () => end(clearTimeout(timer));
    });
  }

  #post(batch: Batch, metadata: readonly Metadata[] = []): Promise<SendResult> {
    this.#ledger.requests++;
    return this.#prom.post((metadata.length === 0 && batch.body) || encodeRequest(batch, metadata), this.#abort.signal);
  }

  #withoutExpired(): Batch {
    const { maxSampleAgeMs } = this.#policy;
    if (maxSampleAgeMs === Infinity) return this.batch;
    const [expired, fresh] = splitAtTime(this.batch, Date.now() - maxSampleAgeMs);
    if (expired.length > 0) this.batch = fresh;
    this.#ledger.lose('invalid', expired, `The samples have expired: maxSampleAgeMs is ${maxSampleAgeMs}`);
    return this.batch;
  }

  /** Tries the canary and other samples in turn, since any of them may be one that fails. */
  async #acceptsAnother(turn: number, passed: boolean): Promise<boolean> {
    const canary = ((passed || turn % 2 === 1) && this.#canary) || (await this.#policy.pickCanary(turn));
    if (!canary || this.stopped || (await this.#post([canary])).outcome !== 'success') return false;
    this.#canary = canary;
    return true;
  }

  #backOff(failure: SendResult): Promise<void> {
    const ceiling = Math.min(this.#policy.maxBackoffMs, this.#policy.minBackoffMs * 2 ** ++this.#backoffs);
    // The jitter keeps senders that failed together from coming back together.
    const delayMs = Math.ceil((failure.retryAfterMs ?? 0) + ceiling * (0.5 + Math.random() / 2));
    this.#ledger.retry({ ...failure, outcome: 'retryable', delayMs });
    return this.sleep(delayMs);
  }
}
