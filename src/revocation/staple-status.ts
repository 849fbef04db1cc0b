import { equalBytes } from '../codec/bytes.ts';
import { TAG } from '../codec/der.ts';
import { encodeDer, encodeUnsigned } from '../codec/der-writer.ts';
import type { PublicKey } from '../crypto/provider.ts';
import { type Task, wait } from '../crypto/task.ts';
import { MAX_UNDATED_OCSP_AGE } from '../errors/limits.ts';
import { TlsError } from '../errors/tls-error.ts';
import type { Issuer } from '../x509/anchor.ts';
import { listOf } from '../x509/asn1.ts';
import { type Certificate, parseCertificate } from '../x509/certificate.ts';
import { DIGITAL_SIGNATURE } from '../x509/extensions.ts';
import { quoted } from '../x509/name.ts';
import { checkDates, refusal } from '../x509/path-rules.ts';
import { prepareCheck } from '../x509/signature-check.ts';
import type { ChainPolicy } from '../x509/trust.ts';
import { type BasicResponse, parseOcspResponse, type SingleResponse } from './ocsp-response.ts';
import { sameSerial } from './serial-index.ts';
import { GOOD, isIssuedBy, messageOf, readExtension, type Status, staleness, unknown } from './status.ts';

export const TLS_FEATURE = '1.3.6.1.5.5.7.1.24';
const STATUS_REQUEST = 5;
const EXTENDED_KEY_USAGE = '2.5.29.37';
const OCSP_SIGNING = '1.3.6.1.5.5.7.3.9';
const NO_CHECK = '1.3.6.1.5.5.7.48.1.5';

/** Whether a certificate promises a staple (RFC 7633). */
export function mustStaple({ extensions }: Issuer): boolean {
  const features = readExtension(extensions.all, TLS_FEATURE, (outer) => listOf(outer, (list) => list.smallInteger()));
  return features?.includes(STATUS_REQUEST) ?? false;
}

const fault = (why: string): TlsError => new TlsError('X509_REVOCATION_UNKNOWN', why);

/** The content of the BIT STRING in a SubjectPublicKeyInfo, which an anchor without a certificate has no copy of. */
function keyBits(key: PublicKey): Uint8Array {
  return key.type === 'rsa' ? encodeDer(TAG.SEQUENCE, encodeUnsigned(key.n), encodeUnsigned(key.e)) : key.point;
}

/** RFC 6960 §4.1.1. */
function isAbout(answer: SingleResponse, leaf: Certificate, issuer: Issuer, { crypto }: ChainPolicy): boolean {
  const { hash, serial, nameHash, keyHash } = answer;
  if (!hash || !sameSerial(serial, leaf.serial)) return false;
  // Responders hash the name as the issuer's own certificate spells it, which need not be as the leaf does.
  const names = [leaf.issuerDer, issuer.subject.der];
  return (
    names.some((name) => equalBytes(nameHash, crypto.hash(hash, name))) &&
    equalBytes(keyHash, crypto.hash(hash, keyBits(issuer.issuerKey.key)))
  );
}

function isResponder({ responder }: BasicResponse, signer: Issuer, { crypto }: ChainPolicy): boolean {
  if ('key' in responder) return responder.key === signer.subject.key;
  return equalBytes(responder, crypto.hash('sha1', keyBits(signer.issuerKey.key)));
}

function* isSignedBy(response: BasicResponse, signer: Issuer, policy: ChainPolicy): Task<boolean> {
  if (!isResponder(response, signer, policy)) return false;
  return (yield* wait(prepareCheck(response.readSignature(), signer, policy, () => 'It')())) === true;
}

/** Gives the status of a responder's own certificate. */
type ResponderStatus = (responder: Certificate) => Task<Status>;

/** RFC 6960 §4.2.2.2: the issuer itself must have issued the responder's certificate, for this purpose. */
function* checkDelegate(
  responder: Certificate,
  issuer: Issuer,
  policy: ChainPolicy,
  statusOf: ResponderStatus,
): Task<void> {
  const refuse = (why: string): TlsError => refusal('X509_REVOCATION_UNKNOWN', responder, `signed it, but ${why}`);
  if (!(yield* isIssuedBy(responder, issuer, policy))) throw refuse(`was not issued by ${quoted(issuer.subject)}`);
  const { all, keyUsage = DIGITAL_SIGNATURE, unknownCritical } = responder.extensions;
  const purposes = readExtension(all, EXTENDED_KEY_USAGE, (outer) => listOf(outer, (list) => list.oid()));
  if (!purposes?.includes(OCSP_SIGNING)) throw refuse('its extended key usage lacks OCSPSigning');
  // RFC 5280 §4.2.1.12 allows nonRepudiation, which is the next bit, in place of digitalSignature.
  if (!(keyUsage & (DIGITAL_SIGNATURE | (DIGITAL_SIGNATURE >> 1))))
    throw refuse('its key usage lacks digitalSignature');
  const critical = unknownCritical?.find((oid) => oid !== NO_CHECK);
  if (critical) throw refuse(`has the critical extension ${critical}, which is not supported`);
  checkDates(responder, policy.now);
  const status = all?.has(NO_CHECK) ? GOOD : yield* statusOf(responder);
  if (status.state === 'revoked' || 'listed' in status) throw refuse('was revoked');
}

function* checkSigner(
  response: BasicResponse,
  issuer: Issuer,
  policy: ChainPolicy,
  statusOf: ResponderStatus,
): Task<void> {
  if (yield* isSignedBy(response, issuer, policy)) return;
  let problem: unknown;
  for (const der of response.certificates) {
    try {
      const responder = parseCertificate(der);
      if (yield* isSignedBy(response, responder, policy))
        return yield* checkDelegate(responder, issuer, policy, statusOf);
    } catch (thrown) {
      problem ??= thrown;
    }
  }
  throw problem ?? fault(`It is not signed by ${quoted(issuer.subject)}, or by a responder of that CA`);
}

function* judge(
  der: Uint8Array,
  leaf: Certificate,
  issuer: Issuer,
  policy: ChainPolicy,
  statusOf: ResponderStatus,
): Task<Status> {
  const response = parseOcspResponse(der);
  // An error is not signed, so it says no more than a missing staple does.
  if (typeof response === 'string')
    return unknown('mustStaple', `The server stapled the responder's error ${response}`);
  const answers = response.answers.filter((answer) => isAbout(answer, leaf, issuer, policy));
  const [answer] = answers.sort((a, b) => b.thisUpdate - a.thisUpdate);
  if (!answer) throw fault('It is about another certificate');
  yield* checkSigner(response, issuer, policy, statusOf);
  for (const { status } of answers) if (status.state === 'revoked') return status;
  const critical = response.unknownCritical ?? answer.unknownCritical;
  if (critical) throw fault(`It has the critical extension ${critical}, which is not supported`);
  const { thisUpdate, nextUpdate = thisUpdate + MAX_UNDATED_OCSP_AGE } = answer;
  const stale = staleness(thisUpdate, nextUpdate, policy.now);
  if (stale) throw fault(`It ${stale}. Have the server renew it, or check the clock`);
  return answer.status.state === 'good' ? GOOD : unknown('mustStaple', 'The stapled OCSP response says "unknown"');
}

/** What the staple says of the leaf (RFC 6960 §3.2). Throws for one that is forged, stale or about another. */
export function* stapleStatus(
  leaf: Certificate,
  issuer: Issuer,
  policy: ChainPolicy,
  statusOf: ResponderStatus,
): Task<Status> {
  if (!policy.staple) return unknown('mustStaple', 'No OCSP response was stapled');
  try {
    return yield* judge(policy.staple, leaf, issuer, policy, statusOf);
  } catch (thrown) {
    const why = `came with an OCSP response that cannot be used. ${messageOf(thrown)}`;
    throw refusal('X509_REVOCATION_UNKNOWN', leaf, why, 'badStaple');
  }
}
