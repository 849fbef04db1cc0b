import { equalBytes } from '../codec/bytes.ts';
import { isPromise, runTask } from '../crypto/task.ts';
import { MAX_PATH_LENGTH } from '../errors/limits.ts';
import { asTlsError, TlsError } from '../errors/tls-error.ts';
import type { TrustAnchors } from '../x509/anchor-set.ts';
import { type Certificate, parseCertificate } from '../x509/certificate.ts';
import type { Verdict, Verifier } from '../x509/trust.ts';
import { checkMinRsaBits, judgeChain } from '../x509/verify.ts';
import { nodeCrypto } from './crypto/index.ts';
import { type NodeTlsError, nodeError } from './node-error.ts';
import type { ConnectOptions } from './options/connect-options.ts';
import { readTrust } from './options/trust.ts';
import { describePath } from './peer-certificate.ts';

/** The chain as far as its names lead, for one that did not verify. `rooted` says that it ends in a self-issued one. */
function followNames(chain: readonly Uint8Array[], anchors: TrustAnchors): { path: Uint8Array[]; rooted: boolean } {
  const path = chain.slice(0, 1);
  try {
    const sent = chain.map(parseCertificate);
    for (let top = sent[0]; top && path.length <= MAX_PATH_LENGTH; ) {
      if (top.selfIssued) return { path, rooted: true };
      const { issuer }: Certificate = top;
      top = anchors.find(issuer)[0]?.certificate ?? sent.find(({ subject }) => subject.key === issuer.key);
      if (top) path.push(top.der);
    }
  } catch (error) {
    if (!(error instanceof TlsError)) throw error;
  }
  return { path, rooted: false };
}

/**
 * Judges the server of one connection, as the engine's `trust`. The engine asks about the chain of a session before
 * it offers that, and about every chain that the server sends, so the last verdict is the connection's.
 */
export class ServerCheck implements Verifier {
  /** Only `rejectUnauthorized: false` lets a connection go on after a failure. */
  readonly strict: boolean;
  /** The leaf and its issuers: the verified path where there is one. */
  path: readonly Uint8Array[] = [];
  readonly #anchors: TrustAnchors;
  readonly #checkIdentity: ConnectOptions['checkServerIdentity'];
  #rooted = false;
  #failure: TlsError | undefined;

  constructor(options: ConnectOptions) {
    this.strict = options.rejectUnauthorized !== false;
    this.#anchors = readTrust(options);
    this.#checkIdentity = options.checkServerIdentity;
  }

  verify(chain: Uint8Array[], { serverName, now }: { serverName: string | null; now: number }): boolean {
    let nameFailure: TlsError | undefined;
    let result = this.#judge(chain, serverName, now);
    // A wrong name is the verdict only on a chain that is good in every other way, since callers may forgive it.
    if (result instanceof TlsError && result.code === 'X509_BAD_SERVER_NAME') {
      nameFailure = this.#checkIdentity ? undefined : result;
      result = this.#judge(chain, null, now);
    }
    if (result instanceof TlsError) {
      this.#failure = result;
      ({ path: this.path, rooted: this.#rooted } = followNames(chain, this.#anchors));
    } else {
      this.#failure = nameFailure;
      this.path = result.path.map(({ der }) => der);
    }
    if (this.#failure && this.strict) throw this.#failure;
    return true;
  }

  /** After the handshake with the holder of `leaf`: why the server is not authorized, if it is not. */
  conclude(host: string, leaf: Uint8Array | undefined): Error | undefined {
    const [judged] = this.path;
    if (!leaf || !judged || !equalBytes(leaf, judged)) {
      return nodeError(new TlsError('X509_NOT_TRUSTED', "The server's certificate was not verified"));
    }
    if (this.#failure) return this.explain(this.#failure, host);
    let refusal: unknown;
    try {
      refusal = this.#checkIdentity?.(host, describePath(this.path, true));
    } catch (thrown) {
      refusal = thrown || 'it threw';
    }
    // A promise refuses, and its own rejection must not end the process.
    if (isPromise(refusal)) refusal.then(undefined, () => {});
    if (!refusal || refusal instanceof Error) return (refusal || undefined) as Error | undefined;
    const what = 'checkServerIdentity must give undefined or an Error at once, and gave something else';
    return nodeError(asTlsError(refusal, 'X509_BAD_SERVER_NAME', what, { phase: 'handshake' }));
  }

  /** Any failure of the connection as Node's, whose codes tell more kinds of bad chain apart than ours. */
  explain(error: TlsError, host: string): NodeTlsError {
    const alone = this.path.length === 1;
    if (error.code === 'X509_NOT_TRUSTED') {
      const selfSigned = alone ? 'DEPTH_ZERO_SELF_SIGNED_CERT' : 'SELF_SIGNED_CERT_IN_CHAIN';
      const noIssuer = alone ? 'UNABLE_TO_VERIFY_LEAF_SIGNATURE' : 'UNABLE_TO_GET_ISSUER_CERT_LOCALLY';
      const message = `${error.message}. With connect and Agent, the option \`ca\` takes the certificates to trust`;
      return Object.assign(nodeError(error, this.#rooted ? selfSigned : noIssuer), { message });
    }
    if (error.kind === 'pathLength') return nodeError(error, 'PATH_LENGTH_EXCEEDED');
    if (error.code !== 'X509_BAD_SERVER_NAME') return nodeError(error);
    return Object.assign(nodeError(error), { reason: error.message, host, cert: describePath(this.path, true) });
  }

  #judge(chain: Uint8Array[], serverName: string | null, now: number): Verdict | TlsError {
    const policy = { serverName, now, allowSha1: false, minRsaBits: checkMinRsaBits(), crypto: nodeCrypto };
    try {
      // Neither nodeCrypto nor anchors from files ever make the task wait.
      return runTask(judgeChain(chain, { ...policy, trust: this.#anchors })) as Verdict;
    } catch (thrown) {
      return asTlsError(thrown, 'INTERNAL', "The server's chain could not be checked");
    }
  }
}
