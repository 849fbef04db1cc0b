import type { CipherSuite, ProtocolVersion } from '../engine/profile.ts';
import { TLS_1_2 } from '../engine/tls12/version.ts';
import { fullProfile } from '../legacy/index.ts';
import { named, type Shape } from './shape.ts';

/** The two fields that choose the PRF and the record cipher. */
export const SUITE_FIELDS: { version: Shape<ProtocolVersion>; cipherSuite: Shape<CipherSuite> } = {
  version: named('a version', [TLS_1_2, ...fullProfile.versions]),
  cipherSuite: named('a cipher suite', fullProfile.suites),
};
