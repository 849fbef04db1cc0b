import type { ECDSA } from '@noble/curves/abstract/weierstrass.js';
import { p256, p384, p521 } from '@noble/curves/nist.js';
import type { NistCurve } from '../provider.ts';

export const NIST_CURVES: Readonly<Record<NistCurve, ECDSA>> = { secp256r1: p256, secp384r1: p384, secp521r1: p521 };

/** Bytes in a coordinate, and in a scalar. */
export const CURVE_LENGTH: Readonly<Record<NistCurve, number>> = { secp256r1: 32, secp384r1: 48, secp521r1: 66 };

/** RFC 8422 §5.1.2 leaves one form of point. Whether it is on the curve is for whoever imports it to check. */
export function isUncompressed(curve: NistCurve, point: Uint8Array): boolean {
  return point[0] === 4 && point.length === 1 + 2 * CURVE_LENGTH[curve];
}

/**
 * Multiplications of one point before it gets a table of multiples. A table makes each several times as fast, but
 * costs as much as ten to thirty of them, which a program that connects once should not pay.
 */
export const USES_BEFORE_TABLE = 16;
