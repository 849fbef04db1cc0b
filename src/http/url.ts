import { TlsError } from '../errors/tls-error.ts';

/** Where to connect for a URL. */
export interface Address {
  /** An IPv6 address has no brackets. */
  readonly host: string;
  readonly port: number;
}

/**
 * Parses an `http:` or `https:` URL, which the errors call `name`. They never quote it, nor keep the platform's own
 * error, which does: it may hold a password.
 */
export function parseHttpUrl(name: string, address: unknown, example = ''): URL {
  const text = String(address);
  // The platform's parser would drop line breaks without a word.
  if (/\p{Cc}/u.test(text)) throw new TlsError('BAD_PARAM', `${name} holds a line break or another control character`);
  const url = tryUrl(text);
  if (url && isHttp(url)) return url;
  throw new TlsError('BAD_PARAM', `${name} must be a whole http:// or https:// URL${example}`);
}

export function tryUrl(text: string, base?: URL | string): URL | undefined {
  try {
    return new URL(text, base);
  } catch {
    return undefined;
  }
}

export function isHttp(url: URL): boolean {
  return url.protocol === 'http:' || url.protocol === 'https:';
}

export function addressOf(url: URL): Address {
  return {
    host: url.hostname.replace(/^\[|\]$/g, ''),
    port: Number(url.port || (url.protocol === 'https:' ? 443 : 80)),
  };
}

/** The decoded user name and password of a URL, if it has either. */
export function credentialsOf(name: string, url: URL): { username: string; password: string } | undefined {
  if (url.username === '' && url.password === '') return undefined;
  try {
    return { username: decodeURIComponent(url.username), password: decodeURIComponent(url.password) };
  } catch {
    throw new TlsError('BAD_PARAM', `The credentials in ${name} are not percent-encoded: write % as %25`);
  }
}
