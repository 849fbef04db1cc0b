import { latin1 } from '../codec/bytes.ts';
import type { PublicKey } from '../crypto/provider.ts';
import { MAX_CACHED_SIGNATURES } from '../errors/limits.ts';
import type { Certificate } from './certificate.ts';
import { samePublicKey } from './public-key.ts';

/**
 * The CA certificates of recent good paths, each with the key that signed it. It saves their parsing, the import of
 * their keys and the arithmetic of their signatures; every rule is still applied each time. Only an accepted path adds
 * to it, so a stranger cannot fill it.
 */
export class LinkCache {
  /** By their bytes, from the least recently used. */
  readonly #certificates = new Map<string, Certificate>();
  readonly #signers = new Map<Certificate, PublicKey>();

  /** `id` is `latin1` of the DER. */
  certificate(id: string): Certificate | undefined {
    return this.#certificates.get(id);
  }

  isSigned(certificate: Certificate, key: PublicKey): boolean {
    const signer = this.#signers.get(certificate);
    return signer !== undefined && samePublicKey(signer, key);
  }

  add(certificate: Certificate, signer: PublicKey): void {
    const id = latin1(certificate.der);
    this.#drop(id);
    this.#certificates.set(id, certificate);
    this.#signers.set(certificate, signer);
    if (this.#certificates.size > MAX_CACHED_SIGNATURES) this.#drop(this.#certificates.keys().next().value as string);
  }

  #drop(id: string): void {
    this.#signers.delete(this.#certificates.get(id) as Certificate);
    this.#certificates.delete(id);
  }
}
