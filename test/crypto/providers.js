import { createPublicKey } from 'node:crypto';
import { nobleCrypto } from '../../src/crypto/noble/index.ts';
import { webCrypto, webCryptoOnly } from '../../src/crypto/web/index.ts';
import { nodeCrypto } from '../../src/node/crypto/index.ts';

/** Rows for `describe.each`. */
export const PROVIDERS = [nobleCrypto, nodeCrypto, webCrypto, webCryptoOnly].map((provider) => [
  provider.name,
  provider,
]);

export const fromHex = (text) => new Uint8Array(Buffer.from(text, 'hex'));
export const toHex = (bytes) => Buffer.from(bytes).toString('hex');
export const toNumber = (bytes) => BigInt(`0x${toHex(bytes)}`);
export const toBytes = (number, length) => fromHex(number.toString(16).padStart(2 * length, '0'));

/** A copy with the low bit of one byte turned. A negative index counts from the end. */
export const flipped = (bytes, index) => Uint8Array.from(bytes).with(index, bytes.at(index) ^ 1);

/** The providers' form of one of Node's key pairs. */
export function publicKeyOf(pair) {
  // By way of PEM: Node 20 can deadlock when it exports a JWK straight from a key that it generated.
  const jwk = createPublicKey(pair.publicKey.export({ type: 'spki', format: 'pem' })).export({ format: 'jwk' });
  const field = (name) => new Uint8Array(Buffer.from(jwk[name], 'base64url'));
  if (jwk.kty === 'RSA') return { type: 'rsa', n: field('n'), e: field('e') };
  if (jwk.kty === 'OKP') return { type: 'ed25519', point: field('x') };
  return { type: 'ec', curve: `secp${jwk.crv.slice(2)}r1`, point: Uint8Array.of(4, ...field('x'), ...field('y')) };
}
