import type { X509Certificate } from 'node:crypto';
import { Socket } from 'node:net';
import { addAbortSignal, type Duplex } from 'node:stream';
import type { CipherNameAndProtocol, DetailedPeerCertificate, EphemeralKeyInfo, PeerCertificate } from 'node:tls';
import type { GroupName } from '../crypto/provider.ts';
import { isPromise } from '../crypto/task.ts';
import type { ClientEngine } from '../engine/engine.ts';
import type { ConnectionInfo } from '../engine/info.ts';
import { asTlsError, TlsError } from '../errors/tls-error.ts';
import { LayeredSocket } from './layered-socket.ts';
import { asNodeError, nodeError } from './node-error.ts';
import { type ConnectOptions, checkOptions } from './options/connect-options.ts';
import { createEngine } from './options/engine.ts';
import { opensslSuites } from './options/openssl-suites.ts';
import { GROUPS } from './options/protocol.ts';
import { describePath, toX509 } from './peer-certificate.ts';
import { loadSession, type SavedSession, saveSession } from './saved-session.ts';
import { ServerCheck } from './server-check.ts';
import { StreamDriver } from './stream-driver.ts';

type Done = (error?: Error | null) => void;

/** What `connect` gives: a `Duplex` with the events, properties and methods of a client's `tls.TLSSocket`. */
export class TlsSocket extends LayeredSocket {
  readonly encrypted = true;
  /** True once the server's chain and name have passed. */
  authorized = false;
  /** Why they did not: the error's code, or its message where it has none. */
  authorizationError: string | null = null;
  /** True until `secureConnect`. */
  secureConnecting = true;
  /** `null` until the handshake is done, and `false` where no protocol was agreed. */
  alpnProtocol: string | false | null = null;
  /** `null` until the handshake is done, and `false` where the option was not given. */
  servername: string | false | null = null;
  /** Bytes of plaintext. */
  bytesRead = 0;

  readonly #wire: Duplex;
  readonly #options: ConnectOptions;
  readonly #check: ServerCheck;
  readonly #offered: SavedSession | undefined;
  #engine: ClientEngine | undefined;
  #driver: StreamDriver | undefined;
  #host: string | undefined;
  #bytesSent = 0;
  /** The write or the end that is under way. */
  #job: { readonly start: (driver: StreamDriver) => void; readonly done: Done } | undefined;

  /** @internal Throws for bad options, and then leaves `wire` untouched. Node sends SNI only for `servername`. */
  constructor(wire: Duplex, options: ConnectOptions, sendsName = Boolean(options.servername)) {
    super(wire, options);
    this.#wire = wire;
    this.#options = options;
    try {
      checkOptions(options);
      this.#check = new ServerCheck(options);
      this.#offered = loadSession(options.session);
      if (options.timeout && !options.socket) this.setTimeout(options.timeout);
      this.#makeEngine(sendsName);
    } catch (thrown) {
      this.setTimeout(0);
      throw asNodeError(thrown);
    }
    this.#watchWire();
    if (options.signal) addAbortSignal(options.signal, this);
  }

  /** Bytes of plaintext, sent or waiting. */
  get bytesWritten(): number {
    return this.#bytesSent + this.writableLength;
  }

  /** `{}` before the handshake is done, and `null` once the socket is destroyed. */
  getPeerCertificate(detailed: true): DetailedPeerCertificate;
  getPeerCertificate(detailed?: boolean): PeerCertificate;
  getPeerCertificate(detailed = false): PeerCertificate | null {
    return this.destroyed ? null : describePath(this.#info ? this.#check.path : [], detailed);
  }

  getPeerX509Certificate(): X509Certificate | undefined {
    return toX509(this.#info?.peerCertificates[0]?.der);
  }

  getCipher(): CipherNameAndProtocol | null | undefined {
    if (this.destroyed) return null;
    const suite = opensslSuites().find(({ standardName }) => standardName === this.#info?.cipherSuite);
    return suite && { name: suite.name, standardName: suite.standardName, version: suite.version };
  }

  getProtocol(): string | null {
    return this.#info?.version ?? null;
  }

  /** `{}` where the handshake made no ephemeral key. */
  getEphemeralKeyInfo(): EphemeralKeyInfo | object | null {
    if (this.destroyed) return null;
    const group = this.#info?.resumed ? undefined : GROUPS[this.#info?.group as GroupName];
    return group ? { type: 'ECDH', name: group.names[0], size: group.size } : {};
  }

  /** A value for the `session` option. It is a secret. */
  getSession(): Buffer | undefined {
    const session = this.secureConnecting ? undefined : this.#engine?.session;
    return session && saveSession({ session, authorizationError: this.authorizationError });
  }

  isSessionReused(): boolean {
    return this.#info?.resumed ?? false;
  }

  /** RFC 5705. It needs a server with the extended master secret. */
  exportKeyingMaterial(length: number, label: string, context?: Uint8Array): Buffer {
    try {
      if (!this.#engine || !this.#info)
        throw new TlsError('BAD_STATE', 'There is no keying material: the socket is not secure');
      return Buffer.from(this.#engine.exportKeyingMaterial(length, label, context));
    } catch (thrown) {
      throw asNodeError(thrown);
    }
  }

  /** @internal Starts the handshake as soon as the wire is open and the engine is loaded. */
  startTls(host: string): void {
    this.#host = this.#options.servername || host;
    // Node takes a socket's handle away, so programs leave their listeners from before STARTTLS in place.
    if (this.#wire instanceof Socket) this.#wire.removeAllListeners('data').removeAllListeners('readable');
    process.nextTick(() => this.#startIfReady());
  }

  /** @internal */
  override _read(): void {
    this.#driver?.read();
  }

  /** @internal */
  override _writev(writes: { chunk: Buffer }[], done: Done): void {
    const chunks = writes.map(({ chunk }) => chunk);
    const onSent = (): void => {
      for (const { length } of chunks) this.#bytesSent += length;
      this.#finishJob();
    };
    this.#startJob((driver) => driver.write(chunks, onSent), done);
  }

  /** @internal */
  override _final(done: Done): void {
    this.#startJob((driver) => driver.end(() => this.#finishJob()), done);
  }

  /** @internal */
  override _destroy(error: Error | null, done: Done): void {
    this.#driver?.stop();
    super._destroy(error, done);
    if (!this.#job) return;
    const cause = new TlsError('CLOSED', 'The socket was destroyed before the write had left');
    process.nextTick(() => this.#finishJob(error ?? nodeError(cause, 'ECANCELED')));
  }

  get #info(): ConnectionInfo | undefined {
    return this.destroyed ? undefined : this.#engine?.info;
  }

  #makeEngine(sendsName: boolean): void {
    const engine = createEngine(this.#options, {
      trust: this.#check,
      sni: sendsName ? undefined : false,
      // The engine refuses a short key before it asks. Under `rejectUnauthorized: false`, the check reports it instead.
      minRsaBits: this.#check.strict ? undefined : 1024,
      keyLog: (line) => this.emit('keylog', Buffer.from(`${line}\n`)),
    });
    if (!isPromise(engine)) this.#engine = engine;
    else {
      const onLoaded = (loaded: ClientEngine): void => {
        this.#engine = loaded;
        process.nextTick(() => this.#startIfReady());
      };
      engine.then(onLoaded, (thrown) => this.destroy(asNodeError(thrown)));
    }
  }

  #watchWire(): void {
    const wire = this.#wire;
    // The wire has to stay writable for close_notify.
    wire.allowHalfOpen = true;
    for (const name of this.#options.socket ? ['connect'] : ['lookup', 'connect', 'ready']) {
      wire.on(name, (...args) => this.destroyed || this.emit(name, ...args));
    }
    wire.on('connect', () => {
      this.noteTraffic();
      process.nextTick(() => this.#startIfReady());
    });
    wire.on('error', (cause) => {
      if (this.#driver) this.#driver.wireFailed(cause);
      else this.destroy(nodeError(asTlsError(cause, 'CONNECT_FAILED', 'Could not connect', { phase: 'connect' })));
    });
    wire.on('close', () => {
      // Data that came before the end is still to be read.
      if (this.readableEnded || !(wire.readableEnded || this.#driver?.ended)) this.destroy();
      else this.once('end', () => this.destroy());
    });
  }

  #startIfReady(): void {
    const [engine, host] = [this.#engine, this.#host];
    if (this.destroyed || this.#driver || !engine || host === undefined) return;
    if (this.#wire.destroyed) {
      const message = 'The socket had closed before the handshake began';
      this.destroy(
        nodeError(asTlsError(this.#wire.errored, this.#wire.errored ? 'CONNECT_FAILED' : 'CLOSED', message)),
      );
    }
    if (this.destroyed || this.connecting) return;
    try {
      const offered = this.#offered;
      engine.reset(host, offered?.authorizationError && this.#check.strict ? undefined : offered?.session);
    } catch (thrown) {
      this.destroy(asNodeError(thrown));
      return;
    }
    this.#driver = new StreamDriver(engine, this.#wire, this.#options.allowTruncation !== false, {
      secure: () => this.#onHandshake(engine.info as ConnectionInfo, host),
      data: (data) => {
        this.bytesRead += data.length;
        return this.push(data);
      },
      end: () => {
        this.push(null);
        // With nothing left to read, this emits `end` even where nobody reads.
        this.read(0);
      },
      error: (cause) => {
        const error = this.#check.explain(cause, host);
        if (this.secureConnecting && cause.code.startsWith('X509_')) this.authorizationError = error.code;
        this.destroy(error);
      },
      traffic: () => this.noteTraffic(),
    });
    this.#job?.start(this.#driver);
    this.#driver.start();
  }

  #onHandshake(info: ConnectionInfo, host: string): void {
    this.alpnProtocol = info.alpn ?? false;
    this.servername = this.#options.servername || false;
    const refusal: NodeJS.ErrnoException | undefined = this.#check.conclude(host, this.#engine?.leaf);
    const inherited = info.resumed ? this.#offered?.authorizationError : undefined;
    this.authorizationError = refusal ? String(refusal.code || refusal.message || refusal) : (inherited ?? null);
    this.authorized = this.authorizationError === null;
    if (refusal && this.#check.strict) this.destroy(refusal);
    if (this.destroyed) return;
    this.secureConnecting = false;
    this.emit('secure');
    this.emit('secureConnect');
    if (this.listenerCount('session') === 0 || this.#engine?.session === this.#offered?.session) return;
    const session = this.getSession();
    if (session) this.emit('session', session);
  }

  #startJob(start: (driver: StreamDriver) => void, done: Done): void {
    this.#job = { start, done };
    if (this.#driver) start(this.#driver);
  }

  #finishJob(error?: Error): void {
    const job = this.#job;
    this.#job = undefined;
    job?.done(error);
  }
}
