import { X509Certificate } from 'node:crypto';
import type { DetailedPeerCertificate } from 'node:tls';

/**
 * The first of `path` in the shape of Node's `getPeerCertificate`. Where `detailed`, each links to the next as its
 * `issuerCertificate`, and a root to itself. node:crypto only formats here, and what it cannot read is left out.
 */
export function describePath(path: readonly Uint8Array[], detailed: boolean): DetailedPeerCertificate {
  const described: DetailedPeerCertificate[] = [];
  for (const der of detailed ? path : path.slice(0, 1)) {
    const certificate = toX509(der);
    if (!certificate) break;
    const entry = certificate.toLegacyObject() as DetailedPeerCertificate;
    if (detailed && certificate.subject === certificate.issuer) entry.issuerCertificate = entry;
    const child = described.at(-1);
    if (child) child.issuerCertificate = entry;
    described.push(entry);
  }
  return described[0] ?? ({} as DetailedPeerCertificate);
}

export function toX509(der: Uint8Array | undefined): X509Certificate | undefined {
  try {
    return der && new X509Certificate(der);
  } catch {
    return undefined;
  }
}
