import type { Tls12Suite, Tls12Version } from '../engine/tls12/context.ts';
import { TLS_1_2 } from '../engine/tls12/protocol.ts';
import { fullProfile } from '../legacy/index.ts';
import { named, type Shape } from './shape.ts';

/** The two fields that choose the PRF and the record cipher. */
export const SUITE_FIELDS: { version: Shape<Tls12Version>; cipherSuite: Shape<Tls12Suite> } = {
  version: named('a version', [TLS_1_2, ...(fullProfile.versions as Tls12Version[])]),
  cipherSuite: named('a cipher suite', fullProfile.suites as Tls12Suite[]),
};
