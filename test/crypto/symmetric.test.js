import { createCipheriv, createHash, createHmac, randomBytes } from 'node:crypto';
import { cbc } from '@noble/ciphers/aes.js';
import { describe, expect, test } from 'vitest';
import { nodeCrypto } from '../../src/node/crypto/index.ts';
import { flipped, fromHex, PROVIDERS, toHex } from './providers.js';

const HASHES = ['sha1', 'sha256', 'sha384', 'sha512'];
const AEADS = [
  ['aes-gcm', 16, 'aes-128-gcm'],
  ['aes-gcm', 32, 'aes-256-gcm'],
  ['chacha20-poly1305', 32, 'chacha20-poly1305'],
];

/** Random bytes that start `offset` bytes into their buffer. */
const randomAt = (offset, length) => new Uint8Array(randomBytes(offset + length)).subarray(offset);

function opensslSeal(name, key, nonce, aad, plaintext) {
  const cipher = createCipheriv(name, key, nonce, { authTagLength: 16 }).setAAD(aad);
  return Buffer.concat([cipher.update(plaintext), cipher.final(), cipher.getAuthTag()]);
}

async function sealed(aead, nonce, aad, plaintext, tagLength = 16) {
  const out = new Uint8Array(plaintext.length + tagLength);
  await aead.seal(nonce, aad, plaintext, out);
  return out;
}

describe.each(PROVIDERS)('%s', async (_, provider) => {
  const lacking = (await provider.missing?.()) ?? [];
  const aeads = AEADS.filter(([name]) => !lacking.includes(name));

  test.each(HASHES)('%s and its HMAC match OpenSSL', (name) => {
    for (const length of [0, 1, 64, 129, 1000]) {
      const [key, data] = [randomAt(1, length), randomAt(3, length)];
      expect(provider.hash(name, data)).toStrictEqual(new Uint8Array(createHash(name).update(data).digest()));
      const mac = provider.hmac(name, key);
      const expected = new Uint8Array(createHmac(name, key).update(data).digest());
      key.fill(0);
      expect(mac(data)).toStrictEqual(expected);
      expect(mac(data.subarray(0, 7), new Uint8Array(0), data.subarray(7))).toStrictEqual(expected);
    }
  });

  test('HMAC gives case 2 of RFC 4231', () => {
    const mac = provider.hmac('sha256', Buffer.from('Jefe'))(Buffer.from('what do ya want for nothing?'));
    expect(toHex(mac)).toBe('5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843');
  });

  test.each(aeads.slice(2))('%s gives the tag of RFC 8439 §2.8.2', async () => {
    const key = Uint8Array.from({ length: 32 }, (_, i) => 0x80 + i);
    const text = Buffer.from(
      "Ladies and Gentlemen of the class of '99: If I could offer you only one tip for the future, sunscreen would be it.",
    );
    const aead = await provider.aead('chacha20-poly1305', key);
    const out = await sealed(aead, fromHex('070000004041424344454647'), fromHex('50515253c0c1c2c3c4c5c6c7'), text);
    expect(toHex(out.subarray(-16))).toBe('1ae10b594f09e26a7e902ecbd0600691');
  });

  describe.each(aeads)('%s with a key of %i bytes', (name, keyLength, opensslName) => {
    const [key, nonce, aad] = [randomAt(1, keyLength), randomAt(1, 12), randomAt(1, 13)];

    test('matches OpenSSL at every alignment, with all calls under way at once', async () => {
      const aead = await provider.aead(name, key);
      const check = async (length, offset) => {
        const plaintext = randomAt(offset, length);
        const expected = opensslSeal(opensslName, key, nonce, aad, plaintext);
        const around = new Uint8Array(offset + length + 17);
        const out = around.subarray(offset, -1);
        await aead.seal(nonce, aad, plaintext, out);
        const opened = await aead.open(nonce, aad, out);
        expect(toHex(around)).toBe(`${'00'.repeat(offset)}${toHex(expected)}00`);
        around.fill(0);
        expect([opened.constructor, toHex(opened)]).toEqual([Uint8Array, toHex(plaintext)]);
      };
      await Promise.all([0, 1, 16, 63, 600, 16_384].flatMap((length) => [0, 1, 2, 3].map((at) => check(length, at))));
    });

    test('refuses any change, and then still works', async () => {
      const aead = await provider.aead(name, key);
      for (const length of [0, 40]) {
        const good = await sealed(aead, nonce, aad, randomAt(0, length));
        for (const bad of [
          flipped(good, 0),
          flipped(good, -1),
          good.subarray(0, -1),
          good.subarray(0, 4),
          new Uint8Array(0),
        ]) {
          expect(await aead.open(nonce, aad, bad)).toBeNull();
        }
        expect(await aead.open(flipped(nonce, 11), aad, good)).toBeNull();
        expect(await aead.open(nonce, flipped(aad, 0), good)).toBeNull();
        expect(await aead.open(nonce, aad, good)).toHaveLength(length);
      }
    });

    test('takes shared memory, and keeps its own copy of the key', async () => {
      const lent = Uint8Array.from(key);
      const aead = await provider.aead(name, lent);
      lent.fill(0);
      const shared = new Uint8Array(new SharedArrayBuffer(20)).fill(7);
      expect(toHex(await sealed(aead, nonce, aad, shared))).toBe(
        toHex(opensslSeal(opensslName, key, nonce, aad, shared)),
      );
    });
  });
});

describe('the legacy ciphers of nodeCrypto', () => {
  test('CCM gives example 3 of NIST SP 800-38C', async () => {
    const run = (from, length) => Uint8Array.from({ length }, (_, i) => from + i);
    const aead = nodeCrypto.ccm(run(0x40, 16), 8);
    const out = await sealed(aead, run(0x10, 12), run(0, 20), run(0x20, 24), 8);
    expect(toHex(out)).toBe('e3b201a9f5b71a7a9b1ceaeccd97e70b6176aad9a4428aa5484392fbc1b09951');
    expect(aead.open(run(0x10, 12), run(0, 20), out)).toEqual(run(0x20, 24));
  });

  test.each([8, 16])('CCM checks a tag of %i bytes, on an empty record too', async (tagLength) => {
    const aead = nodeCrypto.ccm(randomBytes(32), tagLength);
    const [nonce, aad] = [randomBytes(12), randomBytes(13)];
    for (const plaintext of [new Uint8Array(0), randomAt(1, 33)]) {
      const good = await sealed(aead, nonce, aad, plaintext, tagLength);
      expect(aead.open(nonce, aad, good)).toEqual(plaintext);
      expect(aead.open(nonce, aad, flipped(good, -1))).toBeNull();
      expect(aead.open(nonce, flipped(aad, 0), good)).toBeNull();
      expect(aead.open(nonce, aad, good.subarray(0, tagLength - 1))).toBeNull();
    }
  });

  test.each([16, 32])('AES-CBC with a key of %i bytes matches noble, and pads nothing', (keyLength) => {
    const [key, iv, blocks] = [randomAt(0, keyLength), randomAt(0, 16), randomAt(0, 64)];
    const cipher = nodeCrypto.cbc('aes', key);
    const expected = cbc(key, iv, { disablePadding: true }).encrypt(blocks);
    expect(cipher.encrypt(iv, blocks)).toStrictEqual(expected);
    expect(cipher.decrypt(iv, expected)).toStrictEqual(blocks);
  });

  test('3DES with one key three times gives the CBC example of FIPS 81', () => {
    const cipher = nodeCrypto.cbc('3des', fromHex('0123456789abcdef'.repeat(3)));
    const [iv, text] = [fromHex('1234567890abcdef'), Buffer.from('Now is the time for all ')];
    const encrypted = cipher.encrypt(iv, text);
    expect(toHex(encrypted)).toBe('e5c7cdde872bf27c43e934008c389c0f683788499a7c05f6');
    expect(toHex(cipher.decrypt(iv, encrypted))).toBe(toHex(text));
  });
});
