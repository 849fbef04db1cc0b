// No message may quote a URL, the value of a header or the reply: any of them can hold a credential.
import { TlsError } from '../errors/tls-error.ts';

/** The caller has asked for something that cannot be sent. */
export function unsendable(message: string): TlsError {
  return new TlsError('BAD_PARAM', message);
}

export function badReply(message: string): TlsError {
  return new TlsError('UNEXPECTED', message, { phase: 'data' });
}

export function malformed(reason: string): TlsError {
  return badReply(`The reply is malformed: ${reason}`);
}

export function overLimit(message: string): TlsError {
  return new TlsError('LIMIT_EXCEEDED', message, { phase: 'data' });
}
