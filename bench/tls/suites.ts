import type { CertificateKind, Suite } from './contestants/contestant.ts';
import { TLS12_SUITES } from './fixtures.ts';

const TLS13_CIPHERS = ['AES_128_GCM_SHA256', 'AES_256_GCM_SHA384', 'CHACHA20_POLY1305_SHA256'];

function tls13(cipher: string, group: Suite['group'], certificate: CertificateKind = 'rsa'): Suite {
  const name = `TLS_${cipher}`;
  return {
    id: 0x1301 + TLS13_CIPHERS.indexOf(cipher),
    name,
    label: `${name}, ${group}`,
    cipher: `${cipher}, TLS 1.3`,
    openssl: name,
    certificate,
    isDefault: true,
    version: 'TLSv1.3',
    group,
  };
}

export const SUITES: readonly Suite[] = [
  ...(['x25519', 'X25519MLKEM768'] as const).flatMap((group) => TLS13_CIPHERS.map((cipher) => tls13(cipher, group))),
  ...TLS12_SUITES.map((suite): Suite => ({ ...suite, label: suite.name, version: 'TLSv1.2', group: 'x25519' })),
];

const named = (name: string): Suite => SUITES.find((suite) => suite.name === name) as Suite;

/** The handshakes of the headline, each with X25519 and AES-128-GCM. */
export const HEADLINE = {
  rsa: { title: 'TLS 1.2, RSA-2048', suite: named('TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256') },
  ec: { title: 'TLS 1.2, P-256', suite: named('TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256') },
  rsa13: { title: 'TLS 1.3, RSA-2048', suite: tls13('AES_128_GCM_SHA256', 'x25519') },
  ec13: { title: 'TLS 1.3, P-256', suite: tls13('AES_128_GCM_SHA256', 'x25519', 'ec') },
};

export type Kind = keyof typeof HEADLINE;
export const KINDS = Object.keys(HEADLINE) as Kind[];

/** Measures one kind after the other. */
export async function byKind<T>(measure: (kind: Kind) => Promise<T>): Promise<Record<Kind, T>> {
  const results: Partial<Record<Kind, T>> = {};
  for (const kind of KINDS) results[kind] = await measure(kind);
  return results as Record<Kind, T>;
}
