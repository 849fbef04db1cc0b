import type { PromClient } from '../prom-client.ts';
import { encodeRequest, type Metadata } from '../protobuf.ts';
import type { SendResult } from '../send-result.ts';
import { unrefTimer } from '../timers.ts';
import type { Batch } from './batch.ts';
import type { Ledger } from './ledger.ts';

export interface Backoff {
  readonly minMs: number;
  readonly maxMs: number;
}

/** Sends one request until the receiver accepts or rejects it (Remote-Write 1.0, "Retries & Backoff"). */
export class Sender {
  /** The failure that is being retried, if any. */
  failure: SendResult | undefined;
  readonly #prom: PromClient;
  readonly #ledger: Ledger;
  readonly #backoff: Backoff;
  readonly #onRetry: (failure: SendResult, delayMs: number) => void;
  readonly #abort = new AbortController();
  #attempts = 0;
  #wake: (() => void) | undefined;

  constructor(prom: PromClient, ledger: Ledger, backoff: Backoff, onRetry: (failure: SendResult, ms: number) => void) {
    this.#prom = prom;
    this.#ledger = ledger;
    this.#backoff = backoff;
    this.#onRetry = onRetry;
  }

  /** The outcome is `'retryable'` only after `giveUp()`. `maybeStored` covers every attempt. */
  async send(batch: Batch, metadata?: readonly Metadata[]): Promise<SendResult> {
    const { signal } = this.#abort;
    let body: Uint8Array | undefined;
    let doubt: { maybeStored?: true } = {};
    this.#attempts = 0;
    while (!signal.aborted) {
      body ??= encodeRequest(batch, metadata);
      this.#ledger.requests++;
      const result = await this.#prom.post(body, signal);
      if (result.maybeStored) doubt = { maybeStored: true };
      if (result.outcome !== 'retryable') {
        this.failure = undefined;
        return { ...result, ...doubt };
      }
      if (signal.aborted) break;
      this.failure = result;
      await this.#pause(result);
    }
    const cause = this.failure ? `; the last failure was: ${this.failure.message}` : '';
    const message = `The writer reached its deadline for closing${cause}`;
    return { outcome: 'retryable', status: undefined, message, ...doubt };
  }

  /** Starts the back-off afresh, so that a deadline is not slept through. A wait that the server asked for stands. */
  hurry(): void {
    this.#attempts = 0;
    if (!this.failure?.retryAfterMs) this.#wake?.();
  }

  /** Ends the request under way, and every later one, at once. */
  giveUp(): void {
    this.#abort.abort();
    this.#wake?.();
  }

  #pause(failure: SendResult): Promise<void> {
    const { minMs, maxMs } = this.#backoff;
    const ceiling = Math.min(maxMs, minMs * 2 ** ++this.#attempts);
    // The jitter keeps senders that failed together from coming back together.
    const backoff = ceiling * (0.5 + Math.random() / 2);
    const delayMs = Math.ceil((failure.retryAfterMs ?? 0) + backoff);
    this.#ledger.retries++;
    return new Promise((resolve) => {
      const timer = unrefTimer(setTimeout(resolve, delayMs));
      this.#wake = () => {
        clearTimeout(timer);
        resolve();
      };
      this.#onRetry(failure, delayMs);
    });
  }
}
