import { fromBase64 } from '../codec/base64.ts';
import { utf8 } from '../codec/bytes.ts';
import { TAG } from '../codec/der.ts';
import { encodeDer } from '../codec/der-writer.ts';
import { type Anchor, anchorOf } from '../x509/anchor.ts';
import { TrustAnchors } from '../x509/anchor-set.ts';
import { parseCertificate } from '../x509/certificate.ts';
import { DNS } from '../x509/general-name.ts';
import type { Name } from '../x509/name.ts';
import { type NameConstraints, parseNameConstraints } from '../x509/name-constraints.ts';

type Root = readonly [subjectKey: string, base64: string];

/** Mozilla confines this root to one domain in NSS's code (lib/certdb/genname.c); its certificate does not say so. */
const CONFINED = new Map([['TUBITAK Kamu SM SSL Kok Sertifikasi - Surum 1', '.tr']]);

function confineTo(domain: string): NameConstraints {
  const subtree = encodeDer(TAG.SEQUENCE, encodeDer(TAG.IMPLICIT + DNS, utf8(domain)));
  return parseNameConstraints(encodeDer(TAG.SEQUENCE, encodeDer(TAG.EXPLICIT, subtree)));
}

function parseRoot([, base64]: Root): Anchor {
  const anchor = { ...anchorOf(parseCertificate(fromBase64(base64) as Uint8Array)), publicRoot: true };
  const domain = CONFINED.get(anchor.subject.commonNames[0] ?? '');
  return domain ? { ...anchor, extensions: { ...anchor.extensions, nameConstraints: confineTo(domain) } } : anchor;
}

/** Anchors under the rules of the public web. A root is parsed when a chain first names it. */
export function publicRoots(roots: readonly Root[]): TrustAnchors {
  const parsed = new Map<string, Anchor[]>();
  const index = ({ key }: Name): Anchor[] => {
    const anchors = parsed.get(key) ?? roots.filter(([subjectKey]) => subjectKey === key).map(parseRoot);
    if (anchors.length > 0) parsed.set(key, anchors);
    return anchors;
  };
  return new TrustAnchors({ indexes: [index], loaders: [], intermediates: [], skipped: [] });
}
