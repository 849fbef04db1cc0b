import { nobleCrypto } from '../noble/index.ts';
import type { CryptoProvider } from '../provider.ts';
import { webAesGcm } from './aead.ts';
import { webKeyShare } from './key-share.ts';
import { findSubtle } from './subtle.ts';
import { webVerify } from './verify.ts';

/**
 * The platform's WebCrypto, for AES-GCM, key agreement and signatures. It gives promises, so it needs `SSLClient` or
 * `AsyncSslIo`. noble does hashes, HMAC and ChaCha20, and whatever else the platform lacks, up to all of it.
 */
export const webCrypto: CryptoProvider = {
  name: 'webcrypto',
  get nativeAes() {
    return findSubtle() !== undefined;
  },
  hash: nobleCrypto.hash,
  hmac: nobleCrypto.hmac,
  aead(name, key) {
    const subtle = findSubtle();
    return subtle && name === 'aes-gcm' ? webAesGcm(subtle, key) : nobleCrypto.aead(name, key);
  },
  keyShare(group, seed) {
    const subtle = findSubtle();
    return subtle ? webKeyShare(subtle, group, seed) : nobleCrypto.keyShare(group, seed);
  },
  verify(...what) {
    const subtle = findSubtle();
    return subtle ? webVerify(subtle, ...what) : nobleCrypto.verify(...what);
  },
};
