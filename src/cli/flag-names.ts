import { TlsError } from '../errors/tls-error.ts';

/** The library's messages advise its options. On the command line the way out is a flag. */
const FLAG_NAMES: readonly (readonly [RegExp, string])[] = [
  [/(`minVersion` and )?`profile: fullProfile`( from 'bruin-tls\/legacy')?/g, '--legacy'],
  [/`serverName`( and `sni`)?/g, '--servername'],
  [/`clientAuth`/g, '--cert'],
  [/`cipherSuites`/g, '--suites'],
  [/`timeoutMs`/g, '--timeout'],
  [/`(trust|trustAnchors)`/g, '--ca'],
];
const SAME_WORDS =
  /`(allowSha1|allowTruncation|alpn|groups|intermediates|m..Version|minRsaBits|renegotiation)(: true)?`/g;

/** Rewrites the error's message, and gives the error. */
export function withFlagNames<T>(thrown: T): T {
  if (thrown instanceof TlsError) {
    const dashed = (_: string, name: string): string => `--${name.replace(/[A-Z]/g, '-$&').toLowerCase()}`;
    const renamed = FLAG_NAMES.reduce((text, [option, flag]) => text.replace(option, flag), thrown.message);
    thrown.message = renamed.replace(SAME_WORDS, dashed);
  }
  return thrown;
}
