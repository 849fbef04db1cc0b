// The key schedule by `openssl kdf`, and record protection by node:crypto, as the RFCs lay them out.
import { execFileSync } from 'node:child_process';
import { createCipheriv, createHash, createHmac } from 'node:crypto';
import { VERSIONS } from '../../test/support/peers/options.js';

export const openssl = (...args) => execFileSync('openssl', args, { encoding: 'utf8' }).trim();
export const opensslVersion = () => openssl('version').split(' ', 2).join(' ');
export const NODE_CRYPTO = `node:crypto (OpenSSL ${process.versions.openssl})`;

export const join = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
export const uint = (value, length) => Buffer.from(value.toString(16).padStart(2 * length, '0'), 'hex');
export const withLength = (lengthBytes, ...parts) => join(uint(join(...parts).length, lengthBytes), ...parts);
export const record = (type, body, version = 'TLSv1.2') =>
  join([type], uint(VERSIONS[version], 2), withLength(2, body));

/** A copy with the lowest bit of one byte changed. */
export function flipped(bytes, index = -1) {
  const copy = Buffer.from(bytes);
  copy[index < 0 ? copy.length + index : index] ^= 1;
  return copy;
}

function prfDigest({ suite, version }) {
  if (version !== 'TLSv1.2') return 'MD5-SHA1';
  return suite.name.endsWith('SHA384') ? 'SHA384' : 'SHA256';
}

export function prf(parameters, secret, label, seed, length) {
  const options = [
    `digest:${prfDigest(parameters)}`,
    `hexsecret:${secret.toString('hex')}`,
    `hexseed:${join(label, seed).toString('hex')}`,
  ];
  const output = openssl('kdf', '-keylen', length, ...options.flatMap((option) => ['-kdfopt', option]), 'TLS1-PRF');
  return Buffer.from(output.replace(/[:\s]/g, ''), 'hex');
}

export const handshakeHash = (parameters, messages) => createHash(prfDigest(parameters)).update(messages).digest();

/** The sizes of RFC 5246 appendix C, RFC 5288, RFC 6655 and RFC 7905. */
export function layoutOf({ suite: { cipher }, version }) {
  if (cipher.startsWith('CHACHA')) return { algorithm: 'chacha20-poly1305', macKey: 0, key: 32, iv: 12, tag: 16 };
  const [, bits, mode, last] = cipher.match(/^(?:AES_(\d+)|3DES_EDE)_([A-Z]+)_?(.*)$/);
  const algorithm = bits ? `aes-${bits}-${mode.toLowerCase()}` : 'des-ede3-cbc';
  const key = bits ? bits / 8 : 24;
  if (mode !== 'CBC') return { algorithm, macKey: 0, key, iv: 4, tag: last === '8' ? 8 : 16 };
  const block = bits ? 16 : 8;
  const [hash, macKey] = { SHA: ['sha1', 20], SHA256: ['sha256', 32], SHA384: ['sha384', 48] }[last];
  return { algorithm, hash, macKey, key, block, iv: version === 'TLSv1' ? block : 0 };
}

/** RFC 5246 §6.3. Gives `{ client, server }`, each `{ macKey, key, iv }`. */
export function expandKeys(parameters, masterSecret, clientRandom, serverRandom) {
  const layout = layoutOf(parameters);
  const length = 2 * (layout.macKey + layout.key + layout.iv);
  let block = prf(parameters, masterSecret, 'key expansion', join(serverRandom, clientRandom), length);
  const keys = { client: {}, server: {} };
  for (const part of ['macKey', 'key', 'iv']) {
    for (const side of [keys.client, keys.server]) {
      side[part] = block.subarray(0, layout[part]);
      block = block.subarray(layout[part]);
    }
  }
  return keys;
}

/**
 * One protected record. `explicit` is its own nonce or IV, which for GCM and CCM is by default the sequence number.
 * In TLS 1.0 `keys.iv` is the last block of the record before. `pad` and `editMac` make unusual or faulty CBC records.
 */
export function protect(parameters, keys, { sequence, type, plaintext, explicit, pad, editMac = (mac) => mac }) {
  const { version, encryptThenMac } = parameters;
  const layout = layoutOf(parameters);
  const header = (body) => join(uint(sequence, 8), [type], uint(VERSIONS[version], 2), uint(body.length, 2));

  if (layout.tag) {
    const isChacha = layout.iv === 12;
    const sent = isChacha ? [] : (explicit ?? uint(sequence, 8));
    const nonce = isChacha ? uint(sequence, 12).map((byte, at) => byte ^ keys.iv[at]) : join(keys.iv, sent);
    const cipher = createCipheriv(layout.algorithm, keys.key, nonce, { authTagLength: layout.tag });
    cipher.setAAD(header(plaintext), { plaintextLength: plaintext.length });
    // node:crypto's CCM makes no tag for an empty buffer unless that has memory behind it.
    const input = join([0], plaintext).subarray(1);
    return record(type, join(sent, cipher.update(input), cipher.final(), cipher.getAuthTag()), version);
  }

  const authenticated = (body) => {
    const mac = createHmac(layout.hash, keys.macKey).update(header(body)).update(body).digest();
    return join(body, editMac(mac));
  };
  const encrypted = (body) => {
    const shortest = layout.block - (body.length % layout.block);
    const padding = pad?.(shortest, layout.block) ?? Buffer.alloc(shortest, shortest - 1);
    const cipher = createCipheriv(layout.algorithm, keys.key, layout.iv ? keys.iv : explicit).setAutoPadding(false);
    return join(layout.iv ? [] : explicit, cipher.update(join(body, padding)), cipher.final());
  };
  const body = encryptThenMac ? authenticated(encrypted(plaintext)) : encrypted(authenticated(plaintext));
  return record(type, body, version);
}
