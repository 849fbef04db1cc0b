import { equalBytes } from '../../codec/bytes.ts';
import type { FileInput } from '../../codec/pem.ts';
import { type Certificate, parseCertificate } from '../certificate.ts';
import { readCertificates } from '../certificate-file.ts';

/** The distinct certificates of the `cert` option, in memory of our own. */
export function readClientCertificates(input: FileInput | readonly FileInput[]): Certificate[] {
  return readCertificates(input)
    .filter((der, index, all) => all.findIndex((other) => equalBytes(der, other)) === index)
    .map((der) => parseCertificate(new Uint8Array(der)));
}

const issued = (issuer: Certificate, subject: Certificate): boolean =>
  issuer !== subject && equalBytes(issuer.subjectDer, subject.issuerDer);

/** The leaf, where no private key points it out: the first certificate that issued none of the others. */
export function likelyLeaf(certificates: readonly Certificate[]): Certificate {
  const ends = certificates.filter((issuer) => !certificates.some((subject) => issued(issuer, subject)));
  return (ends.find(({ isCa }) => !isCa) ?? ends[0] ?? certificates[0]) as Certificate;
}

/**
 * RFC 5246 §7.4.2: the leaf, then the issuer of each. What is left follows as it was given, since it may be a
 * cross-signed CA that the server needs.
 */
export function orderChain(leaf: Certificate, certificates: readonly Certificate[]): Uint8Array[] {
  const path = new Set([leaf]);
  for (const subject of path) {
    const issuer = certificates.find((other) => !path.has(other) && issued(other, subject));
    if (issuer) path.add(issuer);
  }
  return [...new Set([...path, ...certificates])].map(({ der }) => der);
}
