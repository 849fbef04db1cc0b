import { createPrivateKey, createPublicKey } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { makeCertificate, makePki } from '../pki.js';

const made = new Map();

export const keyPairOf = (key) => ({
  privateKey: createPrivateKey(key),
  publicKey: createPublicKey(createPrivateKey(key)),
});

/** RSA keys are slow to make, so this one comes from a file. */
const storedRsaKeys = () => keyPairOf(readFileSync(new URL('../../keys/fixtures/rsa.key', import.meta.url)));

/** One PKI for each type of key, made when it is first wanted. */
export function pkiOf(type) {
  if (!made.has(type)) made.set(type, makePki({ keys: type === 'rsa' ? storedRsaKeys() : type, caKeys: 'p256' }));
  return made.get(type);
}

export const pkiFor = (suiteName) => pkiOf(/^TLS_(ECDHE_)?RSA_/.test(suiteName) ? 'rsa' : 'p256');

/** The same CAs, with another leaf for the same key unless `changes` brings one. */
export function reissue(pki, changes) {
  const { intermediate } = pki;
  const leaf = makeCertificate({
    subject: 'localhost',
    issuer: intermediate,
    keys: pki.leaf.keys,
    names: ['localhost'],
    ...changes,
  });
  return { ...pki, leaf, chain: [leaf.der, intermediate.der], cert: leaf.pem + intermediate.pem, key: leaf.keyPem };
}
