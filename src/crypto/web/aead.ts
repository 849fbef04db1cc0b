import { nobleAead } from '../noble/aead.ts';
import type { Aead } from '../provider.ts';
import { unshared } from './subtle.ts';

export async function webAesGcm(subtle: SubtleCrypto, key: Uint8Array): Promise<Aead> {
  let imported: CryptoKey;
  try {
    imported = await subtle.importKey('raw', unshared(key), 'AES-GCM', false, ['encrypt', 'decrypt']);
  } catch {
    return nobleAead('aes-gcm', key);
  }
  const parameters = (nonce: Uint8Array, aad: Uint8Array): AesGcmParams => ({
    name: 'AES-GCM',
    iv: unshared(nonce),
    additionalData: unshared(aad),
  });
  return {
    seal: (nonce, aad, plaintext, out) =>
      subtle
        .encrypt(parameters(nonce, aad), imported, unshared(plaintext))
        .then((sealed) => out.set(new Uint8Array(sealed))),
    open: (nonce, aad, sealed) =>
      subtle.decrypt(parameters(nonce, aad), imported, unshared(sealed)).then(
        (plaintext) => new Uint8Array(plaintext),
        (error: unknown) => {
          // WebCrypto's name for a wrong tag. Any other failure is the platform's, and must not read as tampering.
          if ((error as Partial<Error> | undefined)?.name === 'OperationError') return null;
          throw error;
        },
      ),
  };
}
