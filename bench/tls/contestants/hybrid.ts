import { createSecureContext } from 'node:tls';

/** Whether this process's OpenSSL knows X25519MLKEM768, as it does from 3.5 on. */
export function hasHybrid(): boolean {
  try {
    createSecureContext({ ecdhCurve: 'X25519MLKEM768' });
    return true;
  } catch {
    return false;
  }
}
