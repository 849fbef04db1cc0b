import type { CipherSuite, KeyExchange } from './profile.ts';
import type { CipherSpec } from './record/cipher.ts';
import { aesGcm, CHACHA20_POLY1305 } from './tls12/aead.ts';
import { ECDHE_ECDSA, ECDHE_RSA } from './tls12/ecdhe.ts';

/** The end of a suite's IANA name tells its PRF, and whether it is older than TLS 1.2. */
export function suite(id: number, keyExchange: KeyExchange, cipherName: string, cipher: CipherSpec): CipherSuite {
  return {
    id,
    name: `TLS_${keyExchange.name}_WITH_${cipherName}`,
    keyExchange,
    cipher,
    prfHash: cipherName.endsWith('SHA384') ? 'sha384' : 'sha256',
    minVersion: cipherName.endsWith('SHA') ? 0x0301 : 0x0303,
  };
}

const CHACHA_SUITES = [
  suite(0xcca9, ECDHE_ECDSA, 'CHACHA20_POLY1305_SHA256', CHACHA20_POLY1305),
  suite(0xcca8, ECDHE_RSA, 'CHACHA20_POLY1305_SHA256', CHACHA20_POLY1305),
];

const GCM_SUITES = [
  suite(0xc02b, ECDHE_ECDSA, 'AES_128_GCM_SHA256', aesGcm(16)),
  suite(0xc02f, ECDHE_RSA, 'AES_128_GCM_SHA256', aesGcm(16)),
  suite(0xc02c, ECDHE_ECDSA, 'AES_256_GCM_SHA384', aesGcm(32)),
  suite(0xc030, ECDHE_RSA, 'AES_256_GCM_SHA384', aesGcm(32)),
];

/** Forward secrecy and an AEAD, always. ChaCha20 is first because AES in JavaScript looks up tables by secret index. */
export const DEFAULT_SUITES: readonly CipherSuite[] = [...CHACHA_SUITES, ...GCM_SUITES];

/** The same for a provider with native AES, which is faster and has no such tables. */
export const NATIVE_AES_SUITES: readonly CipherSuite[] = [...GCM_SUITES, ...CHACHA_SUITES];

export const isDefaultSuite = (name: string): boolean => DEFAULT_SUITES.some((suite) => suite.name === name);
