import type { SignatureScheme } from '../../crypto/schemes.ts';
import type { Task } from '../../crypto/task.ts';
import type { Identity } from '../../x509/identity/index.ts';
import type { Step } from '../channel.ts';
import { type Handshake, receiveMessage } from './context.ts';

const RSA_SIGN = 1;
/** RFC 8422 §3: Ed25519 goes under this type too. */
const ECDSA_SIGN = 64;

interface CertificateRequest {
  readonly certificateTypes: Uint8Array;
  readonly schemeIds: readonly number[];
}

interface Signer {
  /** Absent before TLS 1.2. */
  readonly schemeId?: number;
  sign(message: Uint8Array): Task<Uint8Array>;
}

/** RFC 5246 §7.4.4. There is one certificate to offer, so the CA names are only read: the server is the judge of it. */
export function* receiveCertificateRequest(handshake: Handshake): Step<CertificateRequest | undefined> {
  const { channel } = handshake.link;
  channel.step = 'ServerHelloDone';
  if (!(yield* channel.nextIs('CertificateRequest'))) return undefined;
  return yield* receiveMessage(handshake, 'CertificateRequest', (reader) => {
    const certificateTypes = reader.vector(1, 1);
    const schemeIds = handshake.hello.version.fixedSignatures ? [] : reader.list(2, (item) => item.uint(2), 2);
    reader.list(2, (item) => item.vector(2, 1));
    return { certificateTypes, schemeIds };
  });
}

/** RFC 5246 §7.4.6: without a certificate that fits, the list is empty and the server decides whether to go on. */
export function sendCertificate(handshake: Handshake, request: CertificateRequest): Signer | undefined {
  const { link } = handshake;
  const { identity } = link.config;
  const signer = identity && chooseSigner(handshake, identity, request);
  const chain = signer ? identity.chain : [];
  link.channel.send('Certificate', (writer) => writer.list(3, chain, (der) => writer.vector(3, der)));
  if (!signer) {
    link.unmetRequest = identity
      ? 'The server asked for a client certificate, and takes no signature that the key in `clientAuth` can make'
      : 'The server asked for a client certificate, and got none: pass `clientAuth`';
    link.warn(link.unmetRequest);
  }
  return signer;
}

/** RFC 5246 §7.4.8. */
export function* sendCertificateVerify({ link: { channel } }: Handshake, { schemeId, sign }: Signer): Step<void> {
  channel.step = 'CertificateVerify';
  const signature = yield* sign(channel.transcript());
  channel.send('CertificateVerify', (writer) => {
    if (schemeId !== undefined) writer.uint(2, schemeId);
    writer.vector(2, signature);
  });
}

function chooseSigner(
  { link: { config }, hello }: Handshake,
  identity: Identity,
  request: CertificateRequest,
): Signer | undefined {
  const key = identity.publicKey;
  if (!request.certificateTypes.includes(key.type === 'rsa' ? RSA_SIGN : ECDSA_SIGN)) return undefined;
  const context = { crypto: config.crypto, random: config.random };
  const { fixedSignatures } = hello.version;
  if (fixedSignatures) {
    return fixedSignatures.canSign(identity)
      ? { sign: (message) => fixedSignatures.sign(identity, message, context) }
      : undefined;
  }
  const usable = [...new Set(request.schemeIds)]
    .map((id) => config.schemes.find((scheme) => scheme.id === id))
    .filter((scheme): scheme is SignatureScheme => scheme !== undefined && identity.supports(scheme));
  // The server's order decides, except that SHA-1 is the last resort and some servers tie a hash to its curve.
  const scheme =
    usable.find(({ name }) => key.type === 'ec' && name.includes(key.curve)) ??
    usable.find(({ name }) => !name.endsWith('sha1')) ??
    usable[0];
  return scheme && { schemeId: scheme.id, sign: (message) => identity.sign(message, scheme, context) };
}
