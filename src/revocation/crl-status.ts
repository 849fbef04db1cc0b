import type { Task } from '../crypto/task.ts';
import { TlsError } from '../errors/tls-error.ts';
import type { Issuer } from '../x509/anchor.ts';
import type { Certificate } from '../x509/certificate.ts';
import { CRL_SIGN } from '../x509/extensions.ts';
import { quoted } from '../x509/name.ts';
import type { ChainPolicy } from '../x509/trust.ts';
import type { Crl } from './crl.ts';
import type { CrlSource } from './crl-source.ts';
import {
  ALL_REASONS,
  type DistributionPoint,
  FRESHEST_CRL,
  pointsOf,
  readPoints,
  reasonsCovered,
  urlsOf,
} from './scope.ts';
import { GOOD, isIssued, messageOf, reasonName, type Status, staleness, type Unknown, unknown } from './status.ts';

/** A certificate's issuer, and then that CA's other keys from higher on the path, as after a change of keys. */
export type Signers = readonly [issuer: Issuer, ...others: Issuer[]];

const isDelta = (crl: Crl): boolean => crl.baseNumber !== undefined;

/** RFC 5280 §5.2.3: of two CRLs of one scope, the later has the greater number. */
function newestFirst(a: Crl, b: Crl): number {
  return b.thisUpdate - a.thisUpdate || Number((b.number ?? 0n) - (a.number ?? 0n));
}

/** RFC 5280 §5.2.4 (c) and (d). */
function updates({ baseNumber, number = -1n }: Crl, base: Crl): boolean {
  return baseNumber !== undefined && base.number !== undefined && baseNumber <= base.number && base.number < number;
}

/** What one CRL lists. `removeFromCRL` ends a hold, and so lists the certificate as good. */
function listing(crl: Crl, serial: Uint8Array): Status | undefined {
  const entry = crl.find(serial);
  return entry && reasonName(entry) === 'removeFromCRL' ? GOOD : entry;
}

/**
 * RFC 5280 §6.3.3 (i) to (k), for authentic CRLs of one scope: the newest complete one, under its newest delta.
 * A revocation counts also where its CRL is out of date or lacks its base. Only "good" needs a CRL that holds now.
 */
function statusInScope(crls: readonly Crl[], serial: Uint8Array, now: number): Status {
  const sorted = [...crls].sort(newestFirst);
  const issued = sorted.filter((crl) => isIssued(crl.thisUpdate, now));
  const base = issued.find((crl) => !isDelta(crl));
  const delta = base && issued.find((crl) => updates(crl, base));
  const current = (delta && listing(delta, serial)) ?? (base && listing(base, serial));
  const latest = delta ?? base;
  const newer = latest ? sorted.slice(0, sorted.indexOf(latest)) : sorted;
  const revoked = [current, ...newer.map((crl) => listing(crl, serial))].find((status) => status?.state === 'revoked');
  if (revoked) return revoked;

  const deciding = latest ?? sorted.find((crl) => !isDelta(crl));
  if (!deciding) return unknown('noCrl', `${(sorted[0] as Crl).title} was given without its complete CRL`);
  const stale = staleness(deciding.thisUpdate, deciding.nextUpdate, now);
  if (!stale) return GOOD;
  return latest
    ? unknown('crlExpired', `${deciding.title} ${stale}. Replace it with the CA's present one`)
    : unknown('crlNotYetValid', `${deciding.title} ${stale}. Check the clock`);
}

/** RFC 5280 §6.3.3 (f) and (g): why the CRL is not the CA's usable word, if it is not. */
function* findFault(crl: Crl, signers: Signers, policy: ChainPolicy): Task<Unknown | undefined> {
  const why = 'It is damaged, or signed by a key that is not on the path, which is not supported';
  let fault = unknown('crlSignature', `${crl.title} does not have that CA's signature. ${why}`);
  for (const signer of signers) {
    try {
      if (!(yield* crl.isSignedBy(signer, policy))) continue;
      if ((signer.extensions.keyUsage ?? CRL_SIGN) & CRL_SIGN) return crl.unusable;
      fault = unknown('crlKeyUsage', `${crl.title} does not count, because that CA's key usage lacks cRLSign`);
    } catch (thrown) {
      fault = unknown('crlSignature', `A CRL's signature cannot be checked. ${messageOf(thrown)}`);
    }
  }
  return fault;
}

function whyNone(given: readonly Crl[], { subject }: Issuer, points: readonly DistributionPoint[]): Unknown {
  if (points.some(({ indirect }) => indirect)) {
    return unknown('crlIndirect', 'Its CRL is indirect (another than its issuer signs it), which is not supported');
  }
  const [url] = urlsOf(points.slice(0, -1));
  const where = url ? `. The certificate points to ${url.slice(0, 300)}` : '';
  return given.length > 0
    ? unknown(
        'crlScope',
        `The CRLs of ${quoted(subject)} are for other distribution points or kinds of certificate${where}`,
      )
    : unknown('noCrl', `No CRL of ${quoted(subject)} was given${where}`);
}

function* judge(certificate: Certificate, signers: Signers, source: CrlSource, policy: ChainPolicy): Task<Status> {
  const [issuer] = signers;
  const points = pointsOf(certificate);
  const covered = ({ scope }: Crl): number => reasonsCovered(scope, certificate, points);
  const given = new Set<Crl>();
  const authentic: Crl[] = [];
  let fault: Unknown | undefined;
  function* gather(urls: readonly string[]): Task<void> {
    for (const crl of yield* source(issuer, urls)) {
      if (given.has(crl)) continue;
      given.add(crl);
      if (!covered(crl)) continue;
      const found = yield* findFault(crl, signers, policy);
      if (!found) authentic.push(crl);
      // A CRL of another key under the same name says the least about what is wrong.
      else if (!fault || fault.cause === 'crlSignature') fault = found;
    }
  }
  yield* gather(urlsOf(points.slice(0, -1)));
  const announced = urlsOf(readPoints(certificate.extensions.all, FRESHEST_CRL, certificate.issuer));
  const deltaUrls = new Set([...announced, ...authentic.flatMap((crl) => crl.deltaUrls)]);
  if (deltaUrls.size > 0 && !authentic.some(isDelta)) yield* gather([...deltaUrls]);

  let reasons = 0;
  for (const scopeKey of new Set(authentic.map((crl) => crl.scopeKey))) {
    const crls = authentic.filter((crl) => crl.scopeKey === scopeKey);
    const status = statusInScope(crls, certificate.serial, policy.now);
    if (status.state === 'revoked') return status;
    if (status.state === 'good') reasons |= covered(crls[0] as Crl);
    else fault = status;
  }
  if (reasons === ALL_REASONS) return GOOD;
  if (fault) return fault;
  return reasons
    ? unknown('crlScope', `The CRLs of ${quoted(issuer.subject)} cover only some of the reasons for revocation`)
    : whyNone([...given], issuer, points);
}

/** What the issuer's CRLs say of a certificate (RFC 5280 §6.3). Throws where that cannot be found out at all. */
export function* crlStatus(
  certificate: Certificate,
  signers: Signers,
  source: CrlSource,
  policy: ChainPolicy,
): Task<Status> {
  try {
    return yield* judge(certificate, signers, source, policy);
  } catch (thrown) {
    if ((thrown as TlsError).code === 'X509_REVOCATION_UNKNOWN') throw thrown;
    const what = `The distribution points or the CRL entry of the certificate ${quoted(certificate.subject)}`;
    throw new TlsError('X509_REVOCATION_UNKNOWN', `${what} cannot be read. ${messageOf(thrown)}`, {
      kind: 'crlScope',
    });
  }
}
