import { fromBase64 } from '../codec/base64.ts';
import { utf8 } from '../codec/bytes.ts';
import { TAG } from '../codec/der.ts';
import { encodeDer } from '../codec/der-writer.ts';
import { type Anchor, anchorOf } from '../x509/anchor.ts';
import { TrustAnchors } from '../x509/anchor-set.ts';
import { parseCertificate } from '../x509/certificate.ts';
import { parseExtensions } from '../x509/extensions.ts';
import { DNS } from '../x509/general-name.ts';
import { type Name, parseName } from '../x509/name.ts';
import { type NameConstraints, parseNameConstraints } from '../x509/name-constraints.ts';
import { parseIssuerKey } from '../x509/public-key.ts';

type Root = readonly [subjectKey: string, base64: string];

interface BareRoots {
  readonly rows: readonly (readonly [bucket: number, subject: string, constraints: string])[];
  readonly keys: readonly string[];
}

/** Mozilla confines this root to one domain in NSS's code (lib/certdb/genname.c); its certificate does not say so. */
const CONFINED = new Map([['TUBITAK Kamu SM SSL Kok Sertifikasi - Surum 1', '.tr']]);

function confineTo(domain: string): NameConstraints {
  const subtree = encodeDer(TAG.SEQUENCE, encodeDer(TAG.IMPLICIT + DNS, utf8(domain)));
  return parseNameConstraints(encodeDer(TAG.SEQUENCE, encodeDer(TAG.EXPLICIT, subtree)));
}

/** Anchors under the rules of the public web. `parse` gives those that may have a name, when a chain first names it. */
function publicSet(parse: (subjectKey: string) => Anchor[]): TrustAnchors {
  const parsed = new Map<string, Anchor[]>();
  const confine = (anchor: Anchor): Anchor => {
    const domain = CONFINED.get(anchor.subject.commonNames[0] ?? '');
    const extensions = domain ? { ...anchor.extensions, nameConstraints: confineTo(domain) } : anchor.extensions;
    return { ...anchor, extensions, publicRoot: true };
  };
  const index = ({ key }: Name): Anchor[] => {
    const anchors =
      parsed.get(key) ??
      parse(key)
        .filter(({ subject }) => subject.key === key)
        .map(confine);
    if (anchors.length > 0) parsed.set(key, anchors);
    return anchors;
  };
  return new TrustAnchors({ indexes: [index], loaders: [], intermediates: [], skipped: [] });
}

const decode = (base64: string): Uint8Array => fromBase64(base64) as Uint8Array;

export function publicRoots(roots: readonly Root[]): TrustAnchors {
  return publicSet((key) =>
    roots.filter(([subjectKey]) => subjectKey === key).map(([, der]) => anchorOf(parseCertificate(decode(der)))),
  );
}

/** A short stand-in for a subject's key. Names that share one are told apart once they are parsed. */
export function bucketOf(subjectKey: string): number {
  return [...subjectKey].reduce((hash, character) => (hash * 31 + character.charCodeAt(0)) % 9973, 0);
}

export function publicAnchors({ rows, keys }: BareRoots): TrustAnchors {
  return publicSet((key) => {
    const wanted = bucketOf(key);
    return rows.flatMap(([bucket, subject, constraints], index) =>
      bucket === wanted
        ? {
            subject: parseName(Uint8Array.from(subject, (character) => character.charCodeAt(0))),
            issuerKey: parseIssuerKey(decode(keys[index] as string)),
            extensions: parseExtensions(decode(constraints)),
          }
        : [],
    );
  });
}
