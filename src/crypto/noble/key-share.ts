import { x25519 } from '@noble/curves/ed25519.js';
import { copyBytes } from '../../codec/bytes.ts';
import { type GroupName, KEY_SHARE_SEED_LENGTH, type KeyShare } from '../provider.ts';
import { platformRandom } from '../random.ts';
import { CURVE_LENGTH, isUncompressed, NIST_CURVES, USES_BEFORE_TABLE } from './curves.ts';

/** The private key that a seed stands for, in every provider: X25519's 32 bytes, or a big-endian scalar. */
export function secretFromSeed(group: GroupName, seed: Uint8Array): Uint8Array {
  if (group === 'x25519') return copyBytes(seed.subarray(0, 32));
  // Half as many bytes again as the scalar has, so that reducing them leaves no measurable bias (FIPS 186-5 §A.2.1).
  return NIST_CURVES[group].utils.randomSecretKey(seed.subarray(0, CURVE_LENGTH[group] * 1.5));
}

/** Whether a peer's key has the one form that TLS allows for its group (RFC 8422 §5.4). */
export function hasShareForm(group: GroupName, peerKey: Uint8Array): boolean {
  return group === 'x25519' ? peerKey.length === 32 : isUncompressed(group, peerKey);
}

const sharesMade: Partial<Record<GroupName, number>> = {};

/** noble's `getPublicKey` builds the base point's table, so the first keys are made as if that were any other point. */
function publicKeyOf(group: GroupName, secret: Uint8Array): Uint8Array {
  const made = sharesMade[group] ?? 0;
  sharesMade[group] = made + 1;
  const useTable = made >= USES_BEFORE_TABLE;
  if (group === 'x25519') return useTable ? x25519.getPublicKey(secret) : x25519.scalarMult(secret, x25519.GuBytes);
  const { getPublicKey, getSharedSecret, Point } = NIST_CURVES[group];
  return useTable ? getPublicKey(secret, false) : getSharedSecret(secret, Point.BASE.toBytes(false), false);
}

/** `KeyShare.agree` for a private key. */
export function nobleAgree(group: GroupName, secret: Uint8Array, peerKey: Uint8Array): Uint8Array | null {
  if (!hasShareForm(group, peerKey)) return null;
  try {
    if (group === 'x25519') return x25519.getSharedSecret(secret, peerKey);
    return NIST_CURVES[group].getSharedSecret(secret, peerKey).subarray(1);
  } catch {
    // RFC 8422 §5.11: the point is off the curve, or the X25519 secret is all zeros.
    return null;
  }
}

export function nobleKeyShare(group: GroupName, seed: Uint8Array = platformRandom(KEY_SHARE_SEED_LENGTH)): KeyShare {
  const secret = secretFromSeed(group, seed);
  return { publicKey: publicKeyOf(group, secret), agree: (peerKey) => nobleAgree(group, secret, peerKey) };
}
