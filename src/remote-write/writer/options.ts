import type { TlsError } from '../../errors/tls-error.ts';
import { badParam, checkCallback, checkCount, checkDelay, checkOptions } from '../arguments.ts';
import type { Label } from '../label-string.ts';
import type { TimestampOptions } from '../samples.ts';
import type { SendResult } from '../send-result.ts';
import { checkLabels, type Labels } from '../series.ts';
import type { Loss } from './ledger.ts';
import type { Backoff } from './sender.ts';

/** A request that failed, and will be made again after `delayMs`. */
export interface Retry extends SendResult {
  readonly delayMs: number;
}

export interface RemoteWriterOptions extends TimestampOptions {
  /** How often instruments are sampled and a part-filled batch is sent; 5 s by default. */
  intervalMs?: number | undefined;
  /** Samples in one request; 2,000 by default. A full batch leaves at once. */
  maxBatchSamples?: number | undefined;
  /** Samples that may wait, those under way included; 200,000 by default. */
  maxQueueSamples?: number | undefined;
  /** The least wait before a retry; 100 ms by default. It doubles with each failure. */
  minBackoffMs?: number | undefined;
  /** The longest wait before a retry, beyond any `Retry-After`; 5 s by default. */
  maxBackoffMs?: number | undefined;
  /** Added to every series that lacks them, such as `job` and `instance`. */
  labels?: Labels | undefined;
  /** Hears of every sample that is rejected or dropped. */
  onDrop?: ((loss: Loss) => void) | undefined;
  /** Hears of every failure that will be retried. */
  onRetry?: ((retry: Retry) => void) | undefined;
  /** Hears when a registry cannot be read. */
  onError?: ((error: TlsError) => void) | undefined;
}

export interface Settings extends Pick<RemoteWriterOptions, 'onDrop' | 'onRetry' | 'onError'> {
  readonly intervalMs: number;
  readonly maxBatchSamples: number;
  readonly maxQueueSamples: number;
  readonly backoff: Backoff;
  readonly labels: readonly Label[];
  readonly allowAnyTimestamp: boolean;
}

export function checkWriterOptions(options: RemoteWriterOptions): Settings {
  checkOptions('RemoteWriter', options);
  const {
    intervalMs = 5_000,
    maxBatchSamples = 2_000,
    maxQueueSamples = 200_000,
    minBackoffMs,
    maxBackoffMs,
  } = options;
  if (maxBackoffMs !== undefined) checkDelay('maxBackoffMs', maxBackoffMs);
  const minMs = checkDelay('minBackoffMs', minBackoffMs ?? Math.min(100, maxBackoffMs ?? 100));
  const maxMs = maxBackoffMs ?? Math.max(5_000, minMs);
  if (minMs > maxMs) throw badParam(`minBackoffMs (${minMs}) must not be over maxBackoffMs (${maxMs})`);
  checkCount('maxQueueSamples', maxQueueSamples);
  return {
    intervalMs: checkDelay('intervalMs', intervalMs),
    // A full queue must count as a full batch, or it would wait for the interval.
    maxBatchSamples: Math.min(checkCount('maxBatchSamples', maxBatchSamples), maxQueueSamples),
    maxQueueSamples,
    backoff: { minMs, maxMs },
    labels: checkLabels("of the writer's labels option", options.labels),
    allowAnyTimestamp: options.allowAnyTimestamp === true,
    onDrop: checkCallback('onDrop', options.onDrop),
    onRetry: checkCallback('onRetry', options.onRetry),
    onError: checkCallback('onError', options.onError),
  };
}
