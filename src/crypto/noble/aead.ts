import { gcm } from '@noble/ciphers/aes.js';
import { chacha20poly1305 } from '@noble/ciphers/chacha.js';
import { copyBytes } from '../../codec/bytes.ts';
import type { Aead, AeadName } from '../provider.ts';

export function nobleAead(name: AeadName, key: Uint8Array): Aead {
  const cipher = name === 'aes-gcm' ? gcm : chacha20poly1305;
  const ownKey = copyBytes(key);
  return {
    seal(nonce, aad, plaintext, out) {
      out.set(cipher(ownKey, nonce, aad).encrypt(plaintext));
    },
    open(nonce, aad, sealed) {
      const keyed = cipher(ownKey, nonce, aad);
      try {
        return keyed.decrypt(sealed);
      } catch {
        return null;
      }
    },
  };
}
