import {
  createPrivateKey,
  createPublicKey,
  generateKeyPairSync,
  generatePrimeSync,
  type KeyPairKeyObjectResult,
} from 'node:crypto';
import { invert } from '@noble/curves/abstract/modular.js';
import { numberToVarBytesBE } from '@noble/curves/utils.js';

const EXPONENT = 65_537n;

function rsaKeys(p: bigint, q: bigint): KeyPairKeyObjectResult {
  const d = invert(EXPONENT, (p - 1n) * (q - 1n));
  const numbers = { n: p * q, e: EXPONENT, d, p, q, dp: d % (p - 1n), dq: d % (q - 1n), qi: invert(q, p) };
  const fields = Object.entries(numbers).map(([name, value]) => [
    name,
    Buffer.from(numberToVarBytesBE(value)).toString('base64url'),
  ]);
  const privateKey = createPrivateKey({ key: { kty: 'RSA', ...Object.fromEntries(fields) }, format: 'jwk' });
  return { privateKey, publicKey: createPublicKey(privateKey) };
}

/**
 * Different RSA-2048 keys, one from each pair of a growing set of primes. Keys that share a prime protect nothing, but
 * a client cannot tell, and a hundred honest ones would take a quarter of the run to make.
 */
function* allRsaKeys(): Generator<KeyPairKeyObjectResult, never> {
  const primes: bigint[] = [];
  for (;;) {
    const prime = generatePrimeSync(1024, { bigint: true });
    if (prime % EXPONENT === 1n) continue;
    for (const other of primes) yield rsaKeys(prime, other);
    primes.push(prime);
  }
}

const rsaSupply = allRsaKeys();

/** A pair that has not been given before: RSA-2048 or P-256. */
export function newKeys(type: 'rsa' | 'ec'): KeyPairKeyObjectResult {
  return type === 'rsa' ? rsaSupply.next().value : generateKeyPairSync('ec', { namedCurve: 'P-256' });
}
