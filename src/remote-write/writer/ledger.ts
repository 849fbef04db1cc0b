import { printable } from '../../errors/printable.ts';
import type { PromClient } from '../prom-client.ts';
import { type Batch, countSamples } from './batch.ts';

/** Counts of samples, and of requests. At all times `pushed` is `sent + queued + rejected + dropped`. */
export interface WriterStats {
  /** Given to `push` or taken from instruments, stale markers included. A call that throws counts nowhere. */
  readonly pushed: number;
  /** Stored by the receiver. */
  readonly sent: number;
  /** Waiting, or in the request under way. */
  readonly queued: number;
  /** Refused by the receiver. */
  readonly rejected: number;
  /** Given up by the writer. */
  readonly dropped: number;
  readonly requests: number;
  /** Requests that failed and were to be made again. */
  readonly retries: number;
}

/** Samples that the writer will not deliver. */
export interface Loss {
  /**
   * Counted as rejected: `'rejected'`, and `'unconfirmed'` where an earlier attempt may have stored them.
   * Counted as dropped: the rest.
   */
  readonly reason: 'rejected' | 'unconfirmed' | 'queue-full' | 'out-of-order' | 'duplicate' | 'invalid' | 'closed';
  readonly samples: number;
  /** Each series that they belong to, as `name{a="1"}`. */
  readonly series: readonly string[];
  readonly message: string;
  /** The HTTP status of a rejection. */
  readonly status?: number | undefined;
}

/** Accounts for every sample, and tells the user of each one that is lost. */
export class Ledger {
  pushed = 0;
  sent = 0;
  requests = 0;
  retries = 0;
  #rejected = 0;
  #dropped = 0;
  #notifying = false;
  readonly #prom: PromClient;
  readonly #onDrop: ((loss: Loss) => void) | undefined;

  constructor(prom: PromClient, onDrop: ((loss: Loss) => void) | undefined) {
    this.#prom = prom;
    this.#onDrop = onDrop;
  }

  get queued(): number {
    return this.pushed - this.sent - this.#rejected - this.#dropped;
  }

  get stats(): WriterStats {
    const { pushed, sent, queued, requests, retries } = this;
    return { pushed, sent, queued, rejected: this.#rejected, dropped: this.#dropped, requests, retries };
  }

  /** Counts a sample that never entered the queue. */
  refuse(reason: Loss['reason'], series: string, message: string): false {
    this.pushed++;
    this.#record({ reason, samples: 1, series: [series], message: printable(message) });
    return false;
  }

  /** Counts samples that were queued. */
  lose(reason: Loss['reason'], batch: Batch, message: string, status?: number): void {
    if (batch.length === 0) return;
    this.#record({ reason, samples: countSamples(batch), series: batch.map((run) => run.series.key), message, status });
  }

  /** Calls a user's function, whose failure must not stop the writer. */
  notify<T>(callback: ((event: T) => unknown) | undefined, event: T): void {
    // A callback that pushes to a full queue would otherwise be called again, without end.
    if (!callback || this.#notifying) return;
    const failed = (): void => this.#prom.log('error', 'a callback of the RemoteWriter threw');
    this.#notifying = true;
    try {
      const result = callback(event);
      if (result instanceof Promise) result.catch(failed);
    } catch {
      failed();
    }
    this.#notifying = false;
  }

  #record(loss: Loss): void {
    if (loss.reason === 'rejected' || loss.reason === 'unconfirmed') this.#rejected += loss.samples;
    else this.#dropped += loss.samples;
    this.#prom.log('error', `samples lost: ${loss.samples} (${loss.reason}): ${loss.message}`);
    this.notify(this.#onDrop, loss);
  }
}
