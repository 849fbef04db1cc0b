import { EMPTY, equalBytes } from '../../codec/bytes.ts';
import { MAX_CHAIN_CERTIFICATES } from '../../errors/limits.ts';
import { TlsError } from '../../errors/tls-error.ts';
import { type ChainPolicy, checkChain, type VerifiedChain } from '../../x509/verify.ts';
import type { Step } from '../channel.ts';
import type { CipherSuite } from '../profile.ts';
import { type Handshake, type Link, receiveMessage } from './context.ts';

const USAGE_NAMES = { sign: 'digitalSignature', encipher: 'keyEncipherment', agree: 'keyAgreement' } as const;

/** RFC 5246 §7.4.2. */
export function* receiveCertificate(handshake: Handshake): Step<{ chain: Uint8Array[]; server: VerifiedChain }> {
  const { link, hello, now } = handshake;
  let count = 0;
  const chain = yield* receiveMessage(handshake, 'Certificate', (reader) =>
    reader.list(3, (item) => {
      if (++count <= MAX_CHAIN_CERTIFICATES) return item.vector(3, 1);
      throw new TlsError(
        'X509_LIMIT_EXCEEDED',
        `The server sent more than the limit of ${MAX_CHAIN_CERTIFICATES} certificates`,
      );
    }),
  );
  if (!chain[0]) throw new TlsError('X509_EMPTY_CHAIN', 'The server sent no certificate');
  // The application has been talking to one server, and is not asked again.
  if (link.established && !equalBytes(chain[0], link.established.chain[0] ?? EMPTY)) {
    throw new TlsError('CERTIFICATE_CHANGED', 'The server changed its certificate when it renegotiated');
  }
  const server = yield* checkChain(chain, chainPolicy(link, now));
  checkKeyFitsSuite(server, hello.suite);
  return { chain, server };
}

export function chainPolicy({ config, serverName }: Link, now: number): ChainPolicy {
  const { trust, allowSha1, minRsaBits, crypto } = config;
  return { trust, serverName, now, allowSha1, minRsaBits, crypto };
}

/** RFC 5246 §7.4.2 and RFC 8422 §5.3. */
export function checkKeyFitsSuite({ publicKey, usages }: VerifiedChain, { name, keyExchange }: CipherSuite): void {
  if (!keyExchange.keyTypes.includes(publicKey.type)) {
    const found = publicKey.type.toUpperCase();
    throw new TlsError(
      'X509_WRONG_KEY_TYPE',
      `The server chose ${name}, which its certificate's ${found} key cannot serve`,
    );
  }
  if (!usages[keyExchange.usage]) {
    const needed = USAGE_NAMES[keyExchange.usage];
    throw new TlsError('WRONG_KEY_USAGE', `The server chose ${name}, and its certificate's key usage lacks ${needed}`);
  }
}
