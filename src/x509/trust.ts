import type { CryptoProvider } from '../crypto/provider.ts';
import type { MaybePromise, Task } from '../crypto/task.ts';
import { TlsError } from '../errors/tls-error.ts';
import type { Certificate } from './certificate.ts';
import type { Name } from './name.ts';
import type { Validity } from './time.ts';

/** A user's own judge of a server's chain. */
export interface Verifier {
  /**
   * `chain` is the DER that the server sent, leaf first, and `now` is in milliseconds. Only `true` accepts. A thrown
   * `TlsError` stands, and anything else that is thrown becomes the cause of `X509_NOT_TRUSTED`.
   */
  verify(chain: Uint8Array[], context: { serverName: string | null; now: number }): MaybePromise<boolean>;
}

/** A value for the `trust` option. */
export type Trust = TrustMode | Verifier;

export interface ChainPolicy {
  readonly trust: Trust;
  /** `null` skips the name. */
  readonly serverName: string | null;
  readonly now: number;
  readonly allowSha1: boolean;
  readonly minRsaBits: number;
  readonly crypto: CryptoProvider;
}

/** A trust mode's acceptance of a chain. */
export interface Verdict {
  /** From the leaf up, with the anchor's certificate where it has one. */
  readonly path: readonly Certificate[];
  /** The name of an issuing anchor that has no certificate. */
  readonly bareAnchor?: Name | undefined;
  /** The leaf's key usage, where the mode heeds it. */
  readonly keyUsage?: number | undefined;
  /** The clock values for which the verdict holds, or `undefined` where it must be asked for again. */
  readonly validity: Validity | undefined;
}

/** What `trustAnchors`, `knownKey`, `fingerprint` and `insecure` give. It may serve any number of connections. */
export abstract class TrustMode {
  abstract readonly mode: 'anchors' | 'knownKey' | 'fingerprint' | 'insecure';

  /** @internal Throws unless it accepts the chain. `pool` is what the server sent after the leaf. */
  abstract judge(leaf: Certificate, pool: readonly Uint8Array[], policy: ChainPolicy): Verdict | Task<Verdict>;
}

export function isInsecure(trust: Trust): boolean {
  return trust instanceof TrustMode && trust.mode === 'insecure';
}

/** Throws unless `value` can be the `trust` option. */
export function checkTrust(value: unknown): Trust {
  if (value instanceof TrustMode || typeof (value as Partial<Verifier> | undefined)?.verify === 'function') {
    return value as Trust;
  }
  throw new TlsError(
    'BAD_PARAM',
    `\`trust\` must be trustAnchors(pem), mozillaRoots, systemRoots(), knownKey(key), fingerprint(hex), insecure() or { verify }, but found ${value === null ? 'null' : typeof value}`,
  );
}
