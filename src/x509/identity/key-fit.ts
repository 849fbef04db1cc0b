import { HASH_LENGTH, type PublicKey } from '../../crypto/provider.ts';
import { rsaBits } from '../../crypto/rsa.ts';
import type { SignatureScheme } from '../../crypto/schemes.ts';

/** Whether a key can make signatures of this scheme. RSA-1024, for one, has no room for PSS with SHA-512. */
export function keyFits(key: PublicKey, { keyType, algorithm }: SignatureScheme): boolean {
  if (key.type !== keyType) return false;
  if (key.type !== 'rsa' || algorithm.type === 'ed25519') return true;
  // RFC 8017 §9.1.1 and §9.2: a salt and 2 bytes, or a DigestInfo's head of up to 19 bytes and 11 of padding.
  const overhead = algorithm.type === 'rsa-pss' ? algorithm.saltLength + 2 : 30;
  return Math.ceil((rsaBits(key) - 1) / 8) >= HASH_LENGTH[algorithm.hash] + overhead;
}

/** A key's kind, for messages. */
export function keyKind(key: PublicKey): string {
  return key.type === 'rsa' ? `RSA-${rsaBits(key)}` : key.type === 'ec' ? key.curve : 'Ed25519';
}
