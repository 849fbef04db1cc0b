import { concat } from '../../codec/bytes.ts';
import { Writer } from '../../codec/writer.ts';
import type { GroupName } from '../../crypto/provider.ts';
import { SHA1_SCHEMES } from '../../crypto/schemes.ts';
import { type MaybePromise, type Task, wait } from '../../crypto/task.ts';
import { TlsError } from '../../errors/tls-error.ts';
import type { VerifiedChain } from '../../x509/verify.ts';
import type { Step } from '../channel.ts';
import type { Group } from '../groups.ts';
import type { Agreement, KeyExchange } from '../profile.ts';
import { type Handshake, hex16, receiveMessage } from './context.ts';

const NAMED_CURVE = 3;

declare const authentic: unique symbol;

/** A Diffie-Hellman key that is known to be the server's: it signed it for this handshake, or its certificate holds it. */
export interface ServerKey {
  readonly [authentic]: true;
  readonly group: GroupName;
  readonly point: Uint8Array;
  readonly signedWithSha1: boolean;
}

export const ECDHE_ECDSA: KeyExchange = { name: 'ECDHE_ECDSA', keyTypes: ['ec', 'ed25519'], usage: 'sign', agree };
export const ECDHE_RSA: KeyExchange = { name: 'ECDHE_RSA', keyTypes: ['rsa'], usage: 'sign', agree };

function* agree(handshake: Handshake, server: VerifiedChain): Step<Agreement> {
  return yield* agreeWith(handshake, yield* receiveServerKeyExchange(handshake, server));
}

/** RFC 8422 §5.4. */
function* receiveServerKeyExchange(handshake: Handshake, server: VerifiedChain): Step<ServerKey> {
  const { link, hello, clientRandom } = handshake;
  const { group, point, schemeId, signature } = yield* receiveMessage(handshake, 'ServerKeyExchange', (reader) => ({
    group: checkGroup(link.config.groups, reader.uint(1) === NAMED_CURVE ? reader.uint(2) : undefined),
    point: reader.vector(1, 1),
    schemeId: hello.version.fixedSignatures ? 0 : reader.uint(2),
    signature: reader.vector(2),
  }));
  const parameters = Writer.build((writer) => writer.uint(1, NAMED_CURVE).uint(2, group.id).vector(1, point));
  const signed = concat([clientRandom, hello.random, parameters]);
  if ((yield* wait(verify(handshake, server, schemeId, signed, signature))) !== true) {
    throw new TlsError(
      'BAD_SIGNATURE',
      "The signature on the key exchange is wrong: the peer does not hold its certificate's key, or the handshake was altered",
    );
  }
  return { group: group.name, point, signedWithSha1: usesSha1(schemeId) } as ServerKey;
}

const usesSha1 = (schemeId: number): boolean => SHA1_SCHEMES.some(({ id }) => id === schemeId);

function checkGroup(offered: readonly Group[], id: number | undefined): Group {
  const group = offered.find((candidate) => candidate.id === id);
  if (group) return group;
  const chosen = id === undefined ? 'a curve of its own' : `group ${id}`;
  throw new TlsError('INVALID_ALGORITHM', `The server chose ${chosen}, which was not offered`);
}

function verify(
  { link: { config }, hello }: Handshake,
  { publicKey }: VerifiedChain,
  schemeId: number,
  message: Uint8Array,
  signature: Uint8Array,
): MaybePromise<boolean> {
  const { fixedSignatures } = hello.version;
  if (fixedSignatures) return fixedSignatures.verify(config.crypto, publicKey, message, signature);
  const scheme = config.schemes.find(({ id }) => id === schemeId);
  if (scheme?.keyType === publicKey.type) return config.crypto.verify(publicKey, scheme.algorithm, message, signature);
  const advice = usesSha1(schemeId) ? '. It uses SHA-1, which `allowSha1` admits' : '';
  const fault = scheme
    ? `${scheme.name}, which does not fit its key`
    : `scheme ${hex16(schemeId)}, which was not offered${advice}`;
  throw new TlsError('INVALID_ALGORITHM', `The server signed with ${fault}`);
}

/** RFC 8422 §5.7, §5.10 and §5.11. */
export function* agreeWith(handshake: Handshake, { group, point, signedWithSha1 }: ServerKey): Task<Agreement> {
  const share = yield* wait(handshake.keyShare(group));
  const premasterSecret = yield* wait(share.agree(point));
  if (!premasterSecret) {
    throw new TlsError('BAD_KEY_SHARE', `The server's ${group} key is not a valid point, or gives an all-zero secret`);
  }
  return {
    premasterSecret,
    group,
    signedWithSha1,
    clientKeyExchange: Writer.build((writer) => writer.vector(1, share.publicKey)),
  };
}
