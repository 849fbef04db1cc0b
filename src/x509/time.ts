import { latin1 } from '../codec/bytes.ts';
import type { DerReader } from '../codec/der.ts';
import { TlsError } from '../errors/tls-error.ts';

/** A span of clock values in milliseconds, both ends included. */
export interface Validity {
  readonly notBefore: number;
  readonly notAfter: number;
}

const UTC_TIME = 0x17;
const GENERALIZED_TIME = 0x18;

/** RFC 5280 §4.1.2.5: always in UTC and to the second, and a two-digit year is from 1950 to 2049. */
export function readTime(reader: DerReader): number {
  const { tag, content } = reader.element();
  const text = latin1(content.subarray(0, 32));
  const full = tag === UTC_TIME ? (text < '50' ? '20' : '19') + text : tag === GENERALIZED_TIME ? text : '';
  const iso = full.replace(/^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)Z$/, '$1-$2-$3T$4:$5:$6.000Z');
  const date = new Date(iso);
  // The way back refuses days that Date would carry over, such as 30 February.
  if (iso !== full && date.toJSON() === iso) return date.getTime();
  throw new TlsError('X509_BAD_TIME', `A certificate has the malformed date "${text}"`);
}

export function formatTime(ms: number): string {
  return new Date(ms).toISOString().replace('.000', '');
}

/** Throws unless `now` is a time, since no date compares as before or after NaN. */
export function checkClock(now: number): void {
  if (typeof now === 'number' && Math.abs(now) <= 8.64e15) return;
  throw new TlsError('X509_TIME_UNKNOWN', `The clock gave ${String(now)}. \`now\` must give milliseconds since 1970`);
}
