import { Buffer } from 'node:buffer';
import { ignore } from '../client/deferred.ts';
import { Driver, type Sink } from '../client/driver.ts';
import { isPromise } from '../crypto/task.ts';
import type { Connection } from '../engine/connection.ts';
import type { TraceEvent } from '../engine/options.ts';
import type { Session } from '../engine/session.ts';
import { asTlsError, TlsError } from '../errors/tls-error.ts';
import { type Done, readStateOf } from './base-socket.ts';
import { DuplexPipe } from './duplex-pipe.ts';
import type { Carrier, Environment } from './environment.ts';
import { LayeredSocket } from './layered-socket.ts';
import { asNodeError, nodeError } from './node-error.ts';
import type { ConnectOptions } from './options/connect-options.ts';
import { type Context, readContext, type Settings, settingsFor } from './options/settings.ts';
import { loadSession, type SavedSession, saveSession } from './saved-session.ts';

/** A socket that dials tells of each step, and one that was handed over only that it has connected. */
const DIAL_EVENTS = ['lookup', 'connectionAttempt', 'connectionAttemptFailed', 'connectionAttemptTimeout', 'ready'];

/** The life of a TLS socket: it runs the driver over its carrier, and gives Node's events in Node's order. */
export abstract class TlsStream extends LayeredSocket {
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

  /** @internal */
  protected readonly state: {
    options: ConnectOptions;
    settings?: Settings;
    driver?: Driver;
    /** The session to offer, and later the latest one. */
    saved?: SavedSession | undefined;
    refusal?: Error | undefined;
    tracing: boolean;
    renegotiation: boolean;
    sendFragment?: number;
  };
  readonly #carrier: Carrier;
  readonly #environment: Environment;
  #context: Context | undefined;
  #pipe: DuplexPipe | undefined;
  #started = false;
  /** True while a listener runs inside the engine. */
  #reporting = false;
  /** The write or the end that waits for the driver. */
  #waiting: ((error?: Error) => void) | undefined;
  #failure: Error | null = null;
  /** A session that came before the verdict on its server. */
  #unannounced: Session | undefined;
  readonly #sink: Sink & { full: boolean };

  /** @internal Throws for bad options, and then leaves `carrier` untouched. */
  constructor(carrier: Carrier, options: ConnectOptions, environment: Environment) {
    super(carrier, options);
    this.#carrier = carrier;
    this.#environment = environment;
    this.#sink = this.#makeSink();
    this.state = { options, saved: loadSession(options.session), tracing: !!options.enableTrace, renegotiation: true };
    this.configure({}, true);
    if (options.timeout && !options.socket) this.setTimeout(options.timeout);
    this.#watchCarrier();
    this.obey(options.signal);
  }

  /** @internal The engine's connection, from the end of the handshake until the socket is destroyed. */
  protected get established(): Connection | undefined {
    const connection = this.state.driver?.connection;
    return connection?.info && !this.destroyed ? connection : undefined;
  }

  /** @internal Changes options, until the handshake starts. With `anew`, the certificates and keys are read again. */
  protected configure(changes: ConnectOptions, anew = false): void {
    if (this.state.driver) throw nodeError(new TlsError('BAD_STATE', 'The handshake has started already'));
    this.state.options = { ...this.state.options, ...changes };
    try {
      const context = anew ? readContext(this.state.options, this.#environment) : this.#context;
      if (isPromise(context)) {
        this.state.settings = this.#context = undefined;
        context.then((loaded) => this.#adopt(loaded)).then(undefined, (thrown) => this.destroy(asNodeError(thrown)));
      } else if (context) this.#adopt(context);
    } catch (thrown) {
      throw asNodeError(thrown);
    }
  }

  /** @internal Node's name. It starts the handshake as soon as the carrier is open and the options are read. */
  _start(): void {
    if (this.#started) return;
    this.#started = true;
    this.#startSoon();
  }

  /** @internal As in Node, a write starts the handshake of a socket that was made with `new`. */
  protected onFirstWrite(): void {
    this._start();
  }

  /** @internal */
  override _read(): void {
    this.#sink.full = false;
    this.state.driver?.pump();
  }

  /** @internal */
  override _write(chunk: Buffer, _encoding: string, done: Done): void {
    this._writev([{ chunk }], done);
  }

  /** @internal */
  override _writev(writes: { chunk: Buffer }[], done: Done): void {
    const resolve = (): void => {
      for (const { chunk } of writes) this.bytesSent += chunk.length;
      done();
    };
    this.#withDriver(done, (driver, reject) => {
      for (const { chunk } of writes.slice(0, -1)) driver.write(chunk, 'buffer', { resolve: ignore, reject: ignore });
      driver.write(writes.at(-1)?.chunk, 'flush', { resolve, reject });
      // A listener may write its last words and then destroy the socket, or end the process.
      if (!this.secureConnecting && !this.#reporting) driver.sendNow();
    });
  }

  /** @internal */
  override _final(done: Done): void {
    const resolve = (): void => this.endCarrier(done);
    this.#withDriver(done, (driver, reject) => driver.write(undefined, 'close', { resolve, reject }));
  }

  /** @internal */
  override _destroy(error: Error | null, done: Done): void {
    this.#failure = error;
    this.state.driver?.destroy();
    super._destroy(error, done);
    const waiting = this.#waiting;
    if (waiting) queueMicrotask(() => waiting(this.#cancellation()));
  }

  #cancellation(): Error {
    const cause = new TlsError('CLOSED', 'The socket was destroyed before the write had left');
    return this.#failure ?? nodeError(cause, 'ECANCELED');
  }

  #withDriver(done: Done, run: (driver: Driver, reject: (error: TlsError) => void) => void): void {
    const reject = (error: TlsError): void =>
      queueMicrotask(() => done(this.destroyed ? this.#cancellation() : nodeError(error)));
    if (this.state.driver) run(this.state.driver, reject);
    else {
      this.#waiting = (error) => (error ? done(error) : this.#withDriver(done, run));
      this.onFirstWrite();
    }
  }

  #makeSink(): Sink & { full: boolean } {
    const socket = this;
    return {
      full: false,
      get unread() {
        return socket.readableLength;
      },
      push(data) {
        socket.bytesRead += data.length;
        // The reader may ask for more while it is given this.
        this.full = true;
        if (socket.push(data)) this.full = false;
      },
      finish: (error) => error ?? socket.endInput(),
    };
  }

  #adopt(context: Context): void {
    const { options } = this.state;
    // As in Node, SNI is sent only for `servername`.
    const host = options.servername || options.host || this._host || 'localhost';
    const onStaple = (_chain: unknown, staple: Uint8Array | undefined): void => {
      if (options.requestOCSP) this.#report('OCSPResponse', staple ? Buffer.from(staple) : null);
    };
    this.state.settings = settingsFor(context, { host, sendsName: !!options.servername }, options, this.#environment, {
      keyLog: (line) => this.#report('keylog', Buffer.from(`${line}\n`)),
      trace: (event) => this.#onMessage(event),
      inspect: { certificates: onStaple },
    });
    this.#context = context;
    if (this.#started) this.#startSoon();
  }

  /** Emits an event from inside the engine, where a listener that throws or rejects fails the connection. */
  #report(event: string, value: unknown): void {
    const fail = (thrown: unknown): void => {
      this.destroy(nodeError(asTlsError(thrown, 'BAD_PARAM', `A listener for ${event} threw`)));
    };
    this.#reporting = true;
    try {
      for (const listener of this.rawListeners(event)) {
        const result = listener.call(this, value);
        if (isPromise(result)) result.then(undefined, fail);
      }
    } catch (thrown) {
      fail(thrown);
    }
    this.#reporting = false;
  }

  #onMessage({ direction, type, length }: TraceEvent): void {
    if (this.state.tracing) console.error(`TLS ${direction} ${type}, ${length} bytes`);
    if (type !== 'HelloRequest' || this.state.renegotiation) return;
    const cause = new TlsError('UNEXPECTED', 'The server asked to renegotiate, after disableRenegotiation()');
    this.destroy(nodeError(cause, 'ERR_TLS_RENEGOTIATION_DISABLED'));
  }

  /** A listener would not do, since programs call `removeAllListeners()` on a socket once they have upgraded it. */
  #watchCarrier(): void {
    const carrier = this.#carrier;
    const emit = carrier.emit.bind(carrier);
    // The carrier has to stay writable for close_notify.
    carrier.allowHalfOpen = true;
    carrier.emit = (event: string, ...args: unknown[]): boolean => {
      const heard = (event !== 'error' || carrier.listenerCount(event) > 0) && emit(event, ...args);
      if (!this.destroyed) this.#onCarrierEvent(event, args);
      return heard;
    };
  }

  #onCarrierEvent(event: string, args: unknown[]): void {
    const pipe = this.#pipe;
    if (event === 'connect') {
      this.noteTraffic();
      this.emit(event);
      this.#startSoon();
    } else if (event === 'error') {
      if (pipe) pipe.onError(args[0], 'The socket failed');
      else this.destroy(nodeError(asTlsError(args[0], 'CONNECT_FAILED', 'Could not connect', { phase: 'connect' })));
    } else if (event === 'close') {
      // Data that came before the end, or before a failure, is still to be read.
      const ended = pipe?.input.end !== undefined || this.state.driver?.connection.inputEnded;
      if (readStateOf(this).endEmitted || !ended) this.destroy();
      else this.once('end', () => this.destroy());
    } else if (!this.state.options.socket && DIAL_EVENTS.includes(event)) this.emit(event, ...args);
  }

  #startSoon(): void {
    queueMicrotask(() => {
      const { settings, driver } = this.state;
      if (this.destroyed || driver || !settings || !this.#started) return;
      const { destroyed, errored } = this.#carrier;
      const message = 'The socket had closed before the handshake began';
      if (destroyed) this.destroy(nodeError(asTlsError(errored, errored ? 'CONNECT_FAILED' : 'CLOSED', message)));
      else if (!this.connecting) this.#run(settings);
    });
  }

  #run({ config, check, serverName }: Settings): void {
    const { state } = this;
    const { allowTruncation, rejectUnauthorized } = state.options;
    const offered = state.saved?.authorizationError && rejectUnauthorized !== false ? undefined : state.saved;
    state.saved = undefined;
    this.#pipe = new DuplexPipe(this.#carrier, () => this.noteTraffic());
    const driver = new Driver(this.#pipe, {
      config,
      serverName,
      session: offered?.session,
      policy: {
        timeoutMs: Infinity,
        allowTruncation: allowTruncation !== false,
        halfOpen: true,
        schedule: (run) => queueMicrotask(run),
      },
      sink: this.#sink,
      events: {
        secure: () => this.#onSecure(driver.connection, offered),
        renegotiated: () => this.emit('secure'),
        session: (session) => session === offered?.session || this.#onSession(session),
        failed: (cause) => {
          if (this.destroyed) return;
          const error = check.explain(cause);
          if (this.secureConnecting && cause.code.startsWith('X509_')) this.authorizationError = error.code;
          this.destroy(error);
        },
      },
    });
    state.driver = driver;
    if (state.sendFragment) driver.connection.limitSendFragment(state.sendFragment);
    const waiting = this.#waiting;
    this.#waiting = undefined;
    waiting?.();
    driver.pump();
  }

  #onSecure({ info, chain }: Connection, offered: SavedSession | undefined): void {
    const { state } = this;
    this.alpnProtocol = info?.alpn ?? false;
    this.servername = state.options.servername || false;
    const refusal: NodeJS.ErrnoException | undefined = (state.settings as Settings).check.conclude(chain?.[0]);
    state.refusal = refusal;
    state.saved = info?.resumed ? offered : undefined;
    const inherited = state.saved?.authorizationError ?? null;
    this.authorizationError = refusal ? String(refusal.code || refusal.message || refusal) : inherited;
    this.authorized = this.authorizationError === null;
    if (refusal && state.options.rejectUnauthorized !== false) this.destroy(refusal);
    if (this.destroyed) return;
    this.secureConnecting = false;
    const session = this.#unannounced;
    if (session || state.saved) this.#keep(session ?? (offered as SavedSession).session);
    this.emit('secure');
    this.emit('secureConnect');
    if (session) this.#onSession(session);
  }

  #keep(session: Session): SavedSession {
    this.state.saved = { session, authorizationError: this.authorizationError };
    return this.state.saved;
  }

  #onSession(session: Session): void {
    if (this.secureConnecting) this.#unannounced = session;
    else {
      const saved = this.#keep(session);
      if (this.listenerCount('session') > 0) this.#report('session', saveSession(saved));
    }
  }
}
