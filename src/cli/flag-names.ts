import { TlsError } from '../errors/tls-error.ts';

/** How the library's messages name an option, and the flag that stands for it. */
const FLAG_NAMES: readonly (readonly [option: RegExp, flag: string])[] = [
  [/(`minVersion` and )?`profile: fullProfile`( from 'bruin-tls\/legacy')?/g, 'legacy'],
  [/`serverName`( and `sni`)?/g, 'servername'],
  [/`clientAuth`/g, 'cert'],
  [/`cipherSuites`/g, 'suites'],
  [/`timeoutMs`/g, 'timeout'],
  [/`?\btrustAnchors\b`?/g, 'ca'],
];

/** The library advises its options, and here the way out is a flag. Rewrites the message for a command with `flags`. */
export function withFlagNames<T>(thrown: T, flags: object): T {
  if (!(thrown instanceof TlsError)) return thrown;
  const asFlag = (flag: string, option: string): string => (Object.hasOwn(flags, flag) ? `--${flag}` : option);
  const dashed = (name: string): string => name.replace(/[A-Z]/g, '-$&').toLowerCase();
  for (const [pattern, flag] of FLAG_NAMES) {
    thrown.message = thrown.message.replace(pattern, (option) => asFlag(flag, option));
  }
  thrown.message = thrown.message.replace(/`(\w+)(?:: true)?`/g, (option, name: string) =>
    asFlag(dashed(name), option),
  );
  return thrown;
}
