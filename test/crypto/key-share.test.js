import { createECDH, ECDH, randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { USES_BEFORE_TABLE } from '../../src/crypto/noble/curves.ts';
import { nobleCrypto } from '../../src/crypto/noble/index.ts';
import { KEY_SHARE_SEED_LENGTH } from '../../src/crypto/provider.ts';
import { flipped, fromHex, PROVIDERS, toBytes, toHex, toNumber } from './providers.js';

const CURVES = [
  ['secp256r1', 'prime256v1'],
  ['secp384r1', 'secp384r1'],
  ['secp521r1', 'secp521r1'],
];
const GROUPS = ['x25519', ...CURVES.map(([group]) => group)];

/** RFC 7748 §6.1. */
const ALICE_SEED = fromHex(
  '77076d0a7318a57d3c16c17251b26645df4c2f87ebc0992ab177fba51db92c2a'.padEnd(2 * KEY_SHARE_SEED_LENGTH, 'f'),
);
const ALICE_PUBLIC = '8520f0098930a754748b7ddcb43ef75a0dbf3a0d26381af4eba4a98eaa9b4e6a';
const BOB_PUBLIC = fromHex('de9edb7d7b7dc1b4d35b61c2ece435373f8343c85b78674dadfc7e146f882b4f');
const SHARED = '4a5d9d5ba4ce2de1728e3bf480350f25e07e21c947d19e3376f09b3c1e161742';

const P25519 = 2n ** 255n - 19n;
const SMALL_ORDER = [
  ...[0n, 1n, P25519 - 1n, P25519, P25519 + 1n, 2n ** 255n].map((u) => toBytes(u, 32).reverse()),
  fromHex('e0eb7a7c3b41b8ae1656e3faf19fc46ada098deb9c32b1fd866205165f49b800'),
  fromHex('5f9c95bca3508c24b1d0b1559c83ef5b04445cc4581c8e86d8224eddd09f1157'),
];

test.each(['x25519', 'secp256r1'])('noble makes the same %s key with its table as without', (group) => {
  const keys = Array.from({ length: USES_BEFORE_TABLE + 2 }, () =>
    toHex(nobleCrypto.keyShare(group, ALICE_SEED).publicKey),
  );
  expect(new Set(keys).size).toBe(1);
});

test.each(GROUPS)('every provider makes the same %s key from a seed', async (group) => {
  for (const seed of [
    randomBytes(KEY_SHARE_SEED_LENGTH),
    Buffer.alloc(KEY_SHARE_SEED_LENGTH),
    Buffer.alloc(KEY_SHARE_SEED_LENGTH, 255),
  ]) {
    const peer = nobleCrypto.keyShare(group);
    const results = new Set();
    for (const [, provider] of PROVIDERS) {
      const share = await provider.keyShare(group, seed);
      results.add(`${toHex(share.publicKey)} ${toHex(await share.agree(peer.publicKey))}`);
    }
    expect(results.size).toBe(1);
  }
});

describe.each(PROVIDERS)('%s', (_, provider) => {
  const agree = async (group, peerKey, seed) => (await provider.keyShare(group, seed)).agree(peerKey);

  test.each(GROUPS)('makes a new %s key each time, which agrees with noble', async (group) => {
    const [first, second] = [await provider.keyShare(group), await provider.keyShare(group)];
    expect(first.publicKey).not.toEqual(second.publicKey);
    const peer = nobleCrypto.keyShare(group);
    expect(await first.agree(peer.publicKey)).toStrictEqual(peer.agree(first.publicKey));
  });

  test('X25519 gives the values of RFC 7748, and ignores the top bit', async () => {
    expect(toHex((await provider.keyShare('x25519', ALICE_SEED)).publicKey)).toBe(ALICE_PUBLIC);
    expect(toHex(await agree('x25519', BOB_PUBLIC, ALICE_SEED))).toBe(SHARED);
    expect(toHex(await agree('x25519', BOB_PUBLIC.with(31, BOB_PUBLIC[31] | 0x80), ALICE_SEED))).toBe(SHARED);
  });

  test('X25519 refuses points of small order, and other lengths', async () => {
    for (const bad of [...SMALL_ORDER, BOB_PUBLIC.subarray(1), Uint8Array.of(...BOB_PUBLIC, 0), new Uint8Array(0)]) {
      expect(await agree('x25519', bad), toHex(bad)).toBeNull();
    }
  });

  describe.each(CURVES)('%s', (group, opensslName) => {
    const peer = createECDH(opensslName);
    const point = peer.generateKeys();

    test('agrees with OpenSSL', async () => {
      const share = await provider.keyShare(group);
      expect(toHex(await share.agree(point))).toBe(toHex(peer.computeSecret(share.publicKey)));
    });

    test('refuses all but an uncompressed point on the curve', async () => {
      const bad = [
        ...['compressed', 'hybrid'].map((form) => ECDH.convertKey(point, opensslName, null, null, form)),
        flipped(point, -1),
        new Uint8Array(point.length).with(0, 4),
        point.subarray(0, -1),
        Uint8Array.of(...point, 0),
        Uint8Array.of(0),
        new Uint8Array(0),
      ];
      for (const key of bad) expect(await agree(group, key), toHex(key)).toBeNull();
    });
  });

  test('refuses a coordinate that is on the curve only once it is reduced', async () => {
    const point = createECDH('secp521r1').generateKeys();
    point.set(toBytes(toNumber(point.subarray(-66)) + 2n ** 521n - 1n, 66), 67);
    expect(await agree('secp521r1', point)).toBeNull();
  });

  test('keeps the leading zeros of a secret', async () => {
    const share = await provider.keyShare('secp521r1');
    const peer = createECDH('secp521r1');
    do peer.setPrivateKey(randomBytes(32));
    while (peer.computeSecret(share.publicKey)[0] !== 0);
    expect(toHex(await share.agree(peer.getPublicKey()))).toBe(toHex(peer.computeSecret(share.publicKey)));
  });
});
