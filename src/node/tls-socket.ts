import { Buffer } from 'node:buffer';
import type { X509Certificate } from 'node:crypto';
import type { NetConnectOpts } from 'node:net';
import type {
  CipherNameAndProtocol,
  DetailedPeerCertificate,
  EphemeralKeyInfo,
  PeerCertificate,
  SecureContextOptions,
} from 'node:tls';
import { MAX_FRAGMENT } from '../errors/limits.ts';
import { TlsError } from '../errors/tls-error.ts';
import type { Carrier, Environment } from './environment.ts';
import { carrierOf } from './layered-socket.ts';
import { asNodeError, nodeError } from './node-error.ts';
import { type ConnectOptions, mergeArguments, SECURITY_OPTIONS, wrongType } from './options/connect-options.ts';
import { opensslSuites } from './options/openssl-suites.ts';
import { GROUPS } from './options/protocol.ts';
import { loadSession, saveSession } from './saved-session.ts';
import { contextOptions } from './secure-context.ts';
import { TlsStream } from './tls-stream.ts';

/** A socket to dial with. TLS writes whole flights and records, so Nagle's algorithm only delays it. */
function newCarrier(options: ConnectOptions, environment: Environment): Carrier {
  const { allowHalfOpen = false, noDelay = true, keepAlive, keepAliveInitialDelay } = options;
  const { blockList, typeOfService } = options as Record<string, unknown>;
  return environment.newSocket({ allowHalfOpen, noDelay, keepAlive, keepAliveInitialDelay, blockList, typeOfService });
}

const unverified = (): Error => nodeError(new TlsError('X509_NOT_TRUSTED', 'The server has not been verified'));

const bufferOf = (bytes: Uint8Array | undefined): Buffer | undefined =>
  bytes?.length ? Buffer.from(bytes) : undefined;

/** What `connect` gives: a client's `tls.TLSSocket`. On Node it is an instance of that class, and of `net.Socket`. */
export class TlsSocket extends TlsStream {
  /** @internal */
  readonly carrier: Carrier;
  /** @internal Libraries that make their socket with `new`, as `mysql` does, ask Node's handle for the verdict. */
  ssl = { verifyError: (): Error | null => (this.authorized ? null : (this.state.refusal ?? unverified())) };
  readonly #environment: Environment;

  /** @internal */
  constructor(options: ConnectOptions, environment: Environment) {
    const carrier = options.socket ? carrierOf(options.socket, options) : newCarrier(options, environment);
    super(carrier, options, environment);
    this.carrier = carrier;
    this.#environment = environment;
  }

  /** For a socket that was made with `new`: connects, and starts the handshake. The constructor's options win. */
  connect(options: ConnectOptions, onConnect?: () => void): this;
  connect(portOrPath: number | string, host?: string, onConnect?: () => void): this;
  connect(portOrPath: number | string, onConnect?: () => void): this;
  connect(...args: unknown[]): this {
    const target = mergeArguments(args);
    const listener = args.at(-1);
    if (typeof listener === 'function') this.once('connect', listener as () => void);
    // Node would ignore these here. But it verifies nothing, and we must not verify without the caller's CA or CRL.
    const late = Object.entries(target).filter(
      ([name]) => SECURITY_OPTIONS.includes(name) && Reflect.get(this.state.options, name) === undefined,
    );
    if (late.length > 0) this.configure(Object.fromEntries(late), true);
    if (target.host && target.host !== this.state.options.host) this.configure({ host: target.host });
    this.dial(target);
    this._start();
    return this;
  }

  /** @internal Connecting would bring a destroyed net.Socket back to life. */
  protected dial(target: ConnectOptions): void {
    const options = { ...this.state.options, ...target, signal: undefined, timeout: undefined };
    if (!this.destroyed) this.carrier.connect?.(options as NetConnectOpts);
  }

  /** These three take effect until the handshake starts, and throw from then on. */
  setServername(servername: string): void {
    if (typeof servername !== 'string') throw wrongType('The name', 'a string', servername);
    this.configure({ servername });
  }

  setSession(session: Uint8Array | null | undefined): void {
    this.configure({});
    this.state.saved = loadSession(session);
  }

  setKeyCert(context: SecureContextOptions | { context: unknown }): void {
    const { cert, key, pfx, passphrase } = 'context' in context ? contextOptions({ secureContext: context }) : context;
    const options = { ...contextOptions(this.state.options), secureContext: undefined };
    this.configure({ ...options, cert, key, pfx, passphrase }, true);
  }

  /** From now on, each handshake message is named on standard error. */
  enableTrace(): void {
    this.state.tracing = true;
  }

  /** From now on, a request to renegotiate fails the connection. */
  disableRenegotiation(): void {
    this.state.renegotiation = false;
  }

  /** Says whether `size` is from 512 to 16,384, and is therefore now the most plaintext that a record carries. */
  setMaxSendFragment(size: number): boolean {
    if (typeof size !== 'number') throw wrongType('The size', 'a number', size);
    if (!Number.isInteger(size) || size < 512 || size > MAX_FRAGMENT) return false;
    this.state.sendFragment = size;
    this.state.driver?.connection.limitSendFragment(size);
    return true;
  }

  /** Makes new keys by a new handshake, up to TLS 1.2. The server must keep its certificate, so the verdict stands. */
  renegotiate(options: object, callback?: (error: Error | null) => void): boolean | undefined {
    if (typeof options !== 'object' || !options) throw wrongType('The options', 'an object', options);
    if (this.destroyed) return undefined;
    try {
      const connection = this.#demandSecure('Nothing can be renegotiated');
      if (connection.info?.version === 'TLSv1.3') {
        throw nodeError(new TlsError('BAD_STATE', 'TLS 1.3 has no renegotiation'), 'ERR_SSL_WRONG_SSL_VERSION');
      }
      connection.renegotiate();
    } catch (thrown) {
      if (callback) queueMicrotask(() => callback(asNodeError(thrown)));
      return false;
    }
    if (callback) this.once('secure', () => callback(null));
    this.state.driver?.pump();
    return true;
  }

  /** `{}` before the handshake is done, and `null` once the socket is destroyed. */
  getPeerCertificate(detailed: true): DetailedPeerCertificate;
  getPeerCertificate(detailed?: boolean): PeerCertificate;
  getPeerCertificate(detailed = false): object | null {
    if (this.destroyed) return null;
    return (this.established && this.state.settings?.check.describe(detailed)) ?? {};
  }

  getPeerX509Certificate(): X509Certificate | undefined {
    const leaf = this.established?.chain?.[0];
    return leaf && this.#environment.toX509(leaf);
  }

  /** The client's own certificate, or `{}`. */
  getCertificate(): PeerCertificate | object | null {
    if (this.destroyed) return null;
    return (this.#ownLeaf && this.#environment.describe(this.#ownLeaf)) ?? {};
  }

  getX509Certificate(): X509Certificate | undefined {
    return this.#ownLeaf && this.#environment.toX509(this.#ownLeaf);
  }

  getCipher(): CipherNameAndProtocol | null | undefined {
    if (this.destroyed) return null;
    const { cipherSuite: standardName, version } = this.established?.info ?? {};
    if (!standardName || !version) return undefined;
    const suite = opensslSuites().find((known) => known.standardName === standardName);
    return { name: suite?.name ?? standardName, standardName, version: suite?.version ?? version };
  }

  getProtocol(): string | null {
    return this.established?.info?.version ?? null;
  }

  /** `{}` where the handshake made no ephemeral key. */
  getEphemeralKeyInfo(): EphemeralKeyInfo | object | null {
    if (this.destroyed) return null;
    const { group, resumed, version } = this.established?.info ?? {};
    if (!group || (resumed && version !== 'TLSv1.3')) return {};
    const { names, size } = GROUPS[group];
    return size ? { type: 'ECDH', name: names[0], size } : { type: 'TLSGroup', name: names[0] };
  }

  /** OpenSSL fills this list for servers. */
  getSharedSigalgs(): string[] | null {
    return this.destroyed ? null : [];
  }

  getFinished(): Buffer | undefined {
    return bufferOf(this.established?.finished?.client);
  }

  getPeerFinished(): Buffer | undefined {
    return bufferOf(this.established?.finished?.server);
  }

  /** A value for the `session` option. It is a secret. Under TLS 1.3 there is none until the `session` event. */
  getSession(): Buffer | undefined {
    const { saved } = this.state;
    return saved && !this.secureConnecting ? saveSession(saved) : undefined;
  }

  getTLSTicket(): Buffer | undefined {
    return bufferOf(this.state.saved?.session.state.ticket);
  }

  isSessionReused(): boolean {
    return this.established?.info?.resumed ?? false;
  }

  /** RFC 5705. Up to TLS 1.2, it needs a server with the extended master secret. */
  exportKeyingMaterial(length: number, label: string, context?: Uint8Array): Buffer {
    try {
      return Buffer.from(
        this.#demandSecure('There is no keying material').exportKeyingMaterial(length, label, context),
      );
    } catch (thrown) {
      throw asNodeError(thrown);
    }
  }

  get #ownLeaf(): Uint8Array | undefined {
    return this.destroyed ? undefined : this.state.settings?.config.settings.identities[0]?.chain[0];
  }

  #demandSecure(what: string): NonNullable<TlsSocket['established']> {
    if (this.established) return this.established;
    throw new TlsError('BAD_STATE', `${what}: the socket is not secure`);
  }
}
