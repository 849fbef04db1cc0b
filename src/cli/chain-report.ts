import type { CertificateInfo } from '../x509/certificate-info.ts';

/** The most names of one certificate that a report in text lists. */
const NAMES_SHOWN = 8;

/** A certificate that is pinned, or an anchor, may have dates that cannot be read. */
export const day = (date: Date): string => (Number.isNaN(date.getTime()) ? 'unknown' : date.toISOString().slice(0, 10));

/** A certificate without its bytes, for JSON. */
export function certificateJson({ der: _, ...fields }: CertificateInfo): Omit<CertificateInfo, 'der'> {
  return fields;
}

/** A chain in text, leaf first. */
export function chainLines(chain: readonly CertificateInfo[]): string[] {
  return chain.flatMap(({ subject, issuer, names, notBefore, notAfter, fingerprint256 }, index) => [
    subject || '(no subject)',
    ...(index === 0 ? [`  for ${listNames(names)}`] : []),
    `  issued by ${issuer}, valid ${day(notBefore)} to ${day(notAfter)}`,
    `  SHA-256 ${fingerprint256}`,
  ]);
}

function listNames(names: readonly string[]): string {
  const more = names.length > NAMES_SHOWN ? ` and ${names.length - NAMES_SHOWN} more` : '';
  return names.slice(0, NAMES_SHOWN).join(', ') + more || 'no name';
}
