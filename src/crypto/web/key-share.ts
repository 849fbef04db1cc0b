import { fromBase64, toBase64Url } from '../../codec/base64.ts';
import { CURVE_NAMES, checkedSecret, pointJwk } from '../native.ts';
import { CURVE_LENGTH } from '../noble/curves.ts';
import { hasShareForm, nobleAgree, nobleKeyShare, secretFromSeed } from '../noble/key-share.ts';
import type { GroupName, KeyShare } from '../provider.ts';

interface Pair {
  readonly privateKey: CryptoKey;
  readonly publicKey: Uint8Array;
}

function algorithmOf(group: GroupName): Algorithm | EcKeyImportParams {
  return group === 'x25519' ? { name: 'X25519' } : { name: 'ECDH', namedCurve: CURVE_NAMES[group] };
}

async function generatePair(subtle: SubtleCrypto, group: GroupName): Promise<Pair> {
  const { privateKey, publicKey } = (await subtle.generateKey(algorithmOf(group), true, [
    'deriveBits',
  ])) as CryptoKeyPair;
  return { privateKey, publicKey: new Uint8Array(await subtle.exportKey('raw', publicKey)) };
}

/** WebCrypto imports a private key only together with its public key, which noble therefore computes. */
async function importPair(subtle: SubtleCrypto, group: GroupName, seed: Uint8Array): Promise<Pair> {
  const { publicKey } = nobleKeyShare(group, seed);
  const jwk = { ...pointJwk(group, publicKey), d: toBase64Url(secretFromSeed(group, seed)) };
  return { privateKey: await subtle.importKey('jwk', jwk, algorithmOf(group), true, ['deriveBits']), publicKey };
}

async function agree(
  subtle: SubtleCrypto,
  group: GroupName,
  own: CryptoKey,
  peerKey: Uint8Array,
): Promise<Uint8Array | null> {
  if (!hasShareForm(group, peerKey)) return null;
  const algorithm = algorithmOf(group);
  try {
    const peer = await subtle.importKey('jwk', pointJwk(group, peerKey), algorithm, true, []);
    const bits = 8 * (group === 'x25519' ? 32 : CURVE_LENGTH[group]);
    return checkedSecret(
      group,
      new Uint8Array(await subtle.deriveBits({ name: algorithm.name, public: peer }, own, bits)),
    );
  } catch {
    // Either the peer's key is bad, or the platform makes keys on a curve that it cannot agree on. noble tells which.
    const jwk = await subtle.exportKey('jwk', own).catch(() => undefined);
    const secret = jwk?.d && fromBase64(jwk.d);
    return secret ? nobleAgree(group, secret, peerKey) : null;
  }
}

export async function webKeyShare(subtle: SubtleCrypto, group: GroupName, seed?: Uint8Array): Promise<KeyShare> {
  try {
    const { privateKey, publicKey } = await (seed ? importPair(subtle, group, seed) : generatePair(subtle, group));
    return { publicKey, agree: (peerKey) => agree(subtle, group, privateKey, peerKey) };
  } catch {
    return nobleKeyShare(group, seed);
  }
}
