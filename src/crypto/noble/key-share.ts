import { x25519 } from '@noble/curves/ed25519.js';
import { copyBytes } from '../../codec/bytes.ts';
import { type GroupName, KEY_SHARE_SEED_LENGTH, type KeyShare } from '../provider.ts';
import { platformRandom } from '../random.ts';
import { isUncompressed, NIST_CURVES } from './curves.ts';

/** The private key that a seed stands for, in every provider: X25519's 32 bytes, or a big-endian scalar. */
export function secretFromSeed(group: GroupName, seed: Uint8Array): Uint8Array {
  if (group === 'x25519') return copyBytes(seed.subarray(0, 32));
  const { utils, lengths } = NIST_CURVES[group];
  return utils.randomSecretKey(seed.subarray(0, lengths.seed));
}

export function nobleKeyShare(group: GroupName, seed = platformRandom(KEY_SHARE_SEED_LENGTH)): KeyShare {
  const secret = secretFromSeed(group, seed);
  return {
    publicKey: group === 'x25519' ? x25519.getPublicKey(secret) : NIST_CURVES[group].getPublicKey(secret, false),
    agree(peerKey) {
      // noble throws for a point off the curve, and for an all-zero X25519 secret (RFC 8422 §5.11).
      try {
        if (group === 'x25519') return x25519.getSharedSecret(secret, peerKey);
        return isUncompressed(group, peerKey) ? NIST_CURVES[group].getSharedSecret(secret, peerKey).subarray(1) : null;
      } catch {
        return null;
      }
    },
  };
}
