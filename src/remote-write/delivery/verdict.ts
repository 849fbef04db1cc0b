import type { SendResult } from '../client/send-result.ts';

/** What an answer says of the samples in its request. */
export type Verdict =
  | 'accepted'
  | 'retry' // Nothing: the receiver is down or busy.
  | 'denied' // Nothing: it objects to the sender or the URL.
  | 'kept-in-part' // The good ones are stored, and it does not say which.
  | 'too-large'
  | 'too-old' // Those at the oldest time are past a bound that holds for every series.
  | 'out-of-order' // The first one of some series is behind what the receiver has.
  | 'bad-samples' // Some are bad.
  | 'stuck' // They keep failing while others are accepted.
  | 'closed'; // The writer stopped before there was an answer.

/** Prometheus refuses samples this much older than its newest of any series. */
export const HOUR_MS = 3_600_000;

/** Mimir, Cortex, Thanos and InfluxDB. */
const KEPT_IN_PART = /err-mimir-|user=\S+ err: |store locally|add \d+ (samples|series)|partial write/;
const THANOS_CONFLICT = /^HTTP 409[^:]*(: .*(conflict|sample|series|label|bounds).*)?$/i;
const SERIES_LIMIT = /max-(active-)?series|series limit|active series/i;
/** A 400 from nginx or Go about TLS, or from VictoriaMetrics about the URL. */
const MISCONFIGURED = /400 (No required|The) SSL cert|HTTP request (was sent )?to (an )?HTTPS|unsupported path req/;
const SIZE_LIMIT = /burst size limit|max-write-(message|request-data-item)-size/;

/** `isOld` says whether the request held a sample that is about an hour old, or older. */
export function classify({ outcome, status = 0, message }: SendResult, isOld: () => boolean): Verdict {
  if (outcome === 'success') return 'accepted';
  if (status === 413 || ((status === 400 || status === 429) && SIZE_LIMIT.test(message))) return 'too-large';
  if (status === 429) return SERIES_LIMIT.test(message) ? 'kept-in-part' : 'retry';
  // Prometheus 2 answers 500 to a sample that is older than its out-of-order window.
  const isPastWindow = /too old sample/.test(message);
  if (outcome === 'retryable' && !(status === 500 && isPastWindow)) return 'retry';
  if (![400, 409, 422, 500].includes(status) || MISCONFIGURED.test(message)) return 'denied';
  if (status !== 500 && (KEPT_IN_PART.test(message) || THANOS_CONFLICT.test(message))) return 'kept-in-part';
  // Within the last hour, that window binds only samples that are out of order.
  if (isPastWindow) return isOld() ? 'too-old' : 'out-of-order';
  if (/out of bounds$/.test(message)) return 'too-old';
  return /out of order sample|duplicate sample for timestamp/.test(message) ? 'out-of-order' : 'bad-samples';
}
