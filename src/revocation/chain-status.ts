import { bytesToHex } from '@noble/hashes/utils.js';
import type { Task } from '../crypto/task.ts';
import { MAX_PATH_LENGTH, MAX_STATUS_CHECKS } from '../errors/limits.ts';
import { TlsError } from '../errors/tls-error.ts';
import type { Anchor, AnchorLoader } from '../x509/anchor.ts';
import type { Certificate } from '../x509/certificate.ts';
import { quoted } from '../x509/name.ts';
import { refusal } from '../x509/path-rules.ts';
import { formatTime } from '../x509/time.ts';
import type { ChainPolicy, Revocation } from '../x509/trust.ts';
import type { CrlSource } from './crl-source.ts';
import { crlStatus, type Signers } from './crl-status.ts';
import { mustStaple, stapleStatus } from './staple-status.ts';
import { GOOD, isIssuedBy, type Revoked, reasonName, type Status, type Unknown, unknown, withSha1 } from './status.ts';

export interface Rules {
  readonly source: CrlSource | undefined;
  readonly require: Revocation['require'];
  readonly staples: boolean;
}

interface Findings {
  /** Missing for a CA, and where staples are not read. */
  readonly byStaple: Status | undefined;
  readonly byCrl: Status;
}

const NO_CRLS = unknown('noCrl', 'No `crls` were given');

function revokedError(certificate: Certificate, entry: Revoked, by: string): TlsError {
  const because = entry.reason ? ` (${reasonName(entry)})` : '';
  const serial = bytesToHex(certificate.serial.subarray(0, 64)).toUpperCase();
  const why = `was revoked at ${formatTime(entry.time)}${because}, says ${by}. Its serial number is ${serial}`;
  return refusal('X509_REVOKED', certificate, why);
}

function unknownError(certificate: Certificate, byCrl: Unknown, byStaple?: Status): TlsError {
  const whys = new Set([byCrl.why, byStaple?.state === 'unknown' ? byStaple.why : byCrl.why]);
  const why = `has no known revocation status. ${[...whys].join('. ')}`;
  return refusal('X509_REVOCATION_UNKNOWN', certificate, why, byCrl.cause);
}

/** The status of the certificates of one chain, over all the paths that a search tries. */
export class ChainStatus {
  readonly #rules: Rules;
  readonly #policy: ChainPolicy;
  readonly #anchors: AnchorLoader;
  /** A certificate that is revoked or has a bad staple stays so on every path, whichever copy of its issuer is on it. */
  readonly #refused = new Map<Certificate, unknown>();
  readonly #known: (Findings & { certificate: Certificate; signers: Signers })[] = [];
  readonly #trustedIssuers = new Map<Certificate, Anchor | undefined>();

  constructor(rules: Rules, policy: ChainPolicy, anchors: AnchorLoader) {
    this.#rules = rules;
    this.#policy = policy;
    this.#anchors = anchors;
  }

  /** It goes from the top down, so that no lookup is sent to an address that a revoked CA chose. */
  *check(path: readonly Certificate[], anchor: Anchor | undefined): Task<void> {
    const leaf = path[0] as Certificate;
    for (const certificate of path) if (this.#refused.has(certificate)) throw this.#refused.get(certificate);
    const last = anchor ?? (yield* this.#trustedIssuerOf(leaf));
    if (last) yield* this.#checkAnchor(last);
    const holders = last ? [...path, last] : path;
    const demandsStaple = this.#rules.staples ? holders.find(mustStaple) : undefined;
    let missing: TlsError | undefined;
    for (const [at, certificate] of [...path.entries()].reverse()) {
      const [issuer, ...above] = holders.slice(at + 1).filter(({ subject }) => subject.key === certificate.issuer.key);
      const { byStaple, byCrl } = issuer
        ? yield* this.#statusOf(certificate, [issuer, ...above], at === 0)
        : noIssuer(leaf);
      if (at === 0 && demandsStaple && byStaple?.state === 'unknown') {
        throw refusal(
          'X509_REVOCATION_UNKNOWN',
          demandsStaple,
          `demands a good staple (must-staple). ${byStaple.why}`,
          'mustStaple',
        );
      }
      const required = this.#rules.require === 'chain' || (this.#rules.require === 'leaf' && at === 0);
      if (required && byStaple !== GOOD && byCrl.state === 'unknown')
        missing = unknownError(certificate, byCrl, byStaple);
    }
    if (missing) throw missing;
  }

  /**
   * An anchor needs no status. But a CA file often holds an intermediate beside its root, and the root's CRL must then
   * be able to withdraw it.
   */
  *#checkAnchor({ certificate }: Anchor, depth = 0): Task<void> {
    if (!this.#rules.source || !certificate || certificate.selfIssued || depth === MAX_PATH_LENGTH) return;
    const issuer = yield* this.#trustedIssuerOf(certificate);
    if (!issuer) return;
    if (this.#refused.has(certificate)) throw this.#refused.get(certificate);
    yield* this.#checkAnchor(issuer, depth + 1);
    yield* this.#statusOf(certificate, [issuer], false);
  }

  /** The anchor that signed a certificate which is trusted itself. */
  *#trustedIssuerOf(certificate: Certificate): Task<Anchor | undefined> {
    if (this.#trustedIssuers.has(certificate)) return this.#trustedIssuers.get(certificate);
    let found: Anchor | undefined;
    for (const anchor of yield* this.#anchors(certificate.issuer)) {
      try {
        if (!found && (yield* isIssuedBy(certificate, anchor, withSha1(this.#policy)))) found = anchor;
      } catch (thrown) {
        // A trusted certificate may be signed in any way at all.
        if (!(thrown instanceof TlsError)) throw thrown;
      }
    }
    this.#trustedIssuers.set(certificate, found);
    return found;
  }

  /** Throws where the certificate is refused under every setting. */
  *#statusOf(certificate: Certificate, signers: Signers, isLeaf: boolean): Task<Findings> {
    const [issuer] = signers;
    const same = (others: Signers): boolean =>
      others.length === signers.length && others.every((each) => signers.includes(each));
    const known = this.#known.find((each) => each.certificate === certificate && same(each.signers));
    if (known) return known;
    if (this.#known.length === MAX_STATUS_CHECKS) {
      throw new TlsError('X509_LIMIT_EXCEEDED', `The chain needs more than the limit of ${MAX_STATUS_CHECKS} statuses`);
    }
    const { source, staples } = this.#rules;
    const policy = this.#policy;
    function* byCrls(subject: Certificate): Task<Status> {
      return source ? yield* crlStatus(subject, signers, source, policy) : NO_CRLS;
    }
    try {
      const byStaple = isLeaf && staples ? yield* stapleStatus(certificate, issuer, policy, byCrls) : undefined;
      if (byStaple?.state === 'revoked') throw revokedError(certificate, byStaple, 'the stapled OCSP response');
      const byCrl = yield* byCrls(certificate);
      if (byCrl.state === 'revoked') throw revokedError(certificate, byCrl, `the CRL of ${quoted(issuer.subject)}`);
      if ('listed' in byCrl) throw unknownError(certificate, byCrl);
      this.#known.push({ certificate, signers, byStaple, byCrl });
      return { byStaple, byCrl };
    } catch (thrown) {
      this.#refused.set(certificate, thrown);
      throw thrown;
    }
  }
}

function noIssuer({ issuer }: Certificate): Findings {
  const status = unknown('noCrl', `It is trusted itself, and its issuer ${quoted(issuer)} is not an anchor`);
  return { byStaple: status, byCrl: status };
}
