import type { Alert } from './alerts.ts';
import { CODES, type TlsErrorCode } from './codes.ts';
import { MAX_ERROR_MESSAGE } from './limits.ts';
import { printable } from './printable.ts';

/** When a failure happened. `'setup'` is everything outside a connection: options, files, `verifyChain`. */
export type TlsPhase = 'setup' | 'connect' | 'handshake' | 'data' | 'close';

export interface TlsErrorDetails {
  phase?: TlsPhase | undefined;
  step?: string | undefined;
  alert?: Alert | undefined;
  cause?: unknown;
  /** @internal Which of a code's causes it is, where the Node drop-in must tell them apart. */
  kind?: string | undefined;
}

/** Every failure of this library. The message holds no secret and no control character, so it is safe to print. */
export class TlsError extends Error {
  override readonly name = 'TlsError';
  /** BearSSL's name for the failure without `BR_ERR_`, or one of ours. */
  readonly code: TlsErrorCode;
  /** BearSSL's number, where it has one. */
  readonly brCode: number | undefined;
  readonly phase: TlsPhase;
  /** In a handshake, the message that was awaited or being checked, such as `'ServerKeyExchange'`. */
  readonly step: string | undefined;
  /** The fatal alert that was sent or received, if any. */
  readonly alert: Alert | undefined;
  readonly #kind: TlsErrorDetails['kind'];

  constructor(code: TlsErrorCode, message: string, details: TlsErrorDetails = {}) {
    const { phase = 'setup', step, alert, cause } = details;
    super(shorten(printable(message)), cause === undefined ? undefined : { cause });
    this.code = code;
    this.brCode = CODES[code][0] + (code === 'RECV_FATAL_ALERT' ? (alert?.number ?? 0) : 0) || undefined;
    this.phase = phase;
    this.step = step;
    this.alert = alert;
    this.#kind = details.kind;
  }

  /** @internal */
  get kind(): TlsErrorDetails['kind'] {
    return this.#kind;
  }
}

/** The start of a message says what failed, and its end what to do. */
function shorten(message: string): string {
  const half = MAX_ERROR_MESSAGE / 2;
  return message.length > MAX_ERROR_MESSAGE ? `${message.slice(0, half - 1)}…${message.slice(-half)}` : message;
}

/** A mistake in what the caller gave. */
export function usageError(message: string): TlsError {
  return new TlsError('BAD_PARAM', message);
}

/** Gives a `TlsError` as it is, and makes anything else the cause of a new one whose message starts with `what`. */
export function asTlsError(thrown: unknown, code: TlsErrorCode, what: string, details?: TlsErrorDetails): TlsError {
  if (thrown instanceof TlsError) return thrown;
  const reason = typeof thrown === 'string' ? thrown : (thrown as { message?: unknown } | null | undefined)?.message;
  const message = typeof reason === 'string' && reason !== '' ? `${what}: ${reason}` : what;
  return new TlsError(code, message, { ...details, cause: thrown });
}
