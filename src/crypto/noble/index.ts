import type { CryptoProvider } from '../provider.ts';
import { nobleAead } from './aead.ts';
import { nobleHash, nobleHmac } from './hashes.ts';
import { nobleKeyShare } from './key-share.ts';
import { nobleVerify } from './verify.ts';

/** The default provider: pure JavaScript, from the noble libraries and `BigInt`. It never gives a promise. */
export const nobleCrypto: CryptoProvider = {
  name: 'noble',
  nativeAes: false,
  hash: nobleHash,
  hmac: nobleHmac,
  aead: nobleAead,
  keyShare: nobleKeyShare,
  verify: nobleVerify,
};
