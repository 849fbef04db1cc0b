import { makeCertificate, makePki } from '../pki.js';

const made = new Map();

/** One PKI for each type of key, made when it is first wanted, since RSA keys are slow to make. */
export function pkiOf(keys) {
  if (!made.has(keys)) made.set(keys, makePki({ keys, caKeys: 'p256' }));
  return made.get(keys);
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
