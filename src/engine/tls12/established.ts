import { concat, isBytes } from '../../codec/bytes.ts';
import { Writer } from '../../codec/writer.ts';
import type { GroupName } from '../../crypto/provider.ts';
import { TlsError } from '../../errors/tls-error.ts';
import { type CertificateInfo, describeChain } from '../../x509/certificate-info.ts';
import type { VerifiedChain } from '../../x509/verify.ts';
import type { ConnectionInfo } from '../info.ts';
import type { Prf } from '../profile.ts';
import type { Session } from '../session.ts';
import type { Handshake } from './context.ts';
import type { VerifiedFinished } from './finished.ts';
import type { Secrets } from './key-schedule.ts';
import type { ServerHello } from './server-hello.ts';

/** The results of a handshake's steps. The types of `server` and `serverFinished` come only from their checks. */
interface Outcome {
  readonly chain: readonly Uint8Array[];
  readonly server: VerifiedChain;
  readonly group: GroupName | undefined;
  readonly secrets: Secrets;
  readonly clientFinished: Uint8Array;
  readonly serverFinished: VerifiedFinished;
  readonly session: Session | undefined;
}

/** What a connection keeps of a finished handshake. */
export interface Established extends Pick<Outcome, 'chain' | 'clientFinished' | 'serverFinished' | 'session'> {
  readonly hello: ServerHello;
  readonly info: ConnectionInfo;
  readonly prf: Prf;
  readonly clientRandom: Uint8Array;
}

export function establish({ hello, clientRandom }: Handshake, outcome: Outcome): Established {
  const { chain, group, secrets, clientFinished, serverFinished, session } = outcome;
  const info = describe(hello, group, chain);
  return { hello, info, chain, prf: secrets.prf, clientRandom, clientFinished, serverFinished, session };
}

function describe(hello: ServerHello, group: GroupName | undefined, chain: readonly Uint8Array[]): ConnectionInfo {
  let certificates: CertificateInfo[] | undefined;
  return {
    version: hello.version.name,
    cipherSuite: hello.suite.name,
    group,
    resumed: hello.resumed,
    alpn: hello.alpn,
    maxFragmentLength: hello.maxFragmentLength,
    // Most programs never look. Those that do get copies, so that the session's chain stays as it was verified.
    get peerCertificates() {
      certificates ??= describeChain(chain);
      return certificates;
    },
  };
}

/** RFC 5705 §6: with these labels the exporter would give away the connection's own secrets. */
const RESERVED_LABELS = /^(client finished|server finished|master secret|extended master secret|key expansion)/;

/** RFC 5705 §4. */
export function exportKeyingMaterial(
  { hello, prf, clientRandom }: Pick<Established, 'hello' | 'prf' | 'clientRandom'>,
  length: number,
  label: string,
  context: Uint8Array | undefined,
): Uint8Array {
  // RFC 7627 §5.4: without it, an attacker can give two connections the same keys.
  if (!hello.extendedMasterSecret) {
    throw new TlsError(
      'BAD_STATE',
      'Keying material cannot be exported safely: the server lacks extended master secret',
    );
  }
  if (!Number.isInteger(length) || length < 1 || length > 0xffff) {
    throw new TlsError('BAD_PARAM', 'The length of keying material must be a whole number from 1 to 65535');
  }
  if (typeof label !== 'string' || label === '' || RESERVED_LABELS.test(label)) {
    throw new TlsError('BAD_PARAM', 'The label of keying material must be a string that TLS does not use itself');
  }
  if (context !== undefined && !isBytes(context)) {
    throw new TlsError('BAD_PARAM', 'The context of keying material must be a Uint8Array');
  }
  const suffix = Writer.build((writer) => context && writer.vector(2, context));
  return prf(label, concat([clientRandom, hello.random, suffix]), length);
}
