import type { ClientEngine } from '../engine/engine.ts';
import { asTlsError, TlsError } from '../errors/tls-error.ts';
import { aborted } from './arguments.ts';
import type { Client } from './client.ts';
import { defer, ignore } from './deferred.ts';
import { atEndOfTick } from './end-of-tick.ts';
import { takeIn } from './intake.ts';
import type { Observer, Target } from './observer.ts';
import type { Settings } from './options.ts';
import { Reader, type Take } from './reader.ts';
import { type Wait, Watchdog } from './watchdog.ts';
import { Wire } from './wire.ts';
import { Writer } from './writer.ts';

/**
 * One connection, from the dial to the transport's stop. Every event (a call, the wire, the engine's promise, a timer)
 * changes some state and runs `#pump`, which moves all that can move and never waits.
 */
export class Connection {
  readonly engine: ClientEngine;
  readonly reader = new Reader();
  /** The first failure. */
  error: TlsError | undefined;
  established = false;
  observer: Observer = {};
  /** True once no more can be exchanged, though data may be left to read. */
  over = false;
  readonly #settings: Settings;
  readonly #wire: Wire;
  readonly #writer: Writer;
  readonly #opened = defer();
  readonly #closed = defer();
  #target: Target | undefined;
  /** A failure from outside the engine, which the next pump hands to it. */
  #cause: TlsError | undefined;
  /** Whether the transport is open, and the engine runs. */
  #started = false;
  /** Whether `stop()` found data that had not left, so that a failed write is a loss. */
  #stoppedWithData = false;
  #prepared = false;
  #inHandshake = false;
  #stopping = false;
  #shutdown: 'none' | 'begun' | 'done' = 'none';
  #pumping = false;
  #again = false;
  #watched: Promise<void> | null = null;
  /** The wire's count of reads when `#giveUpWriting` last looked. */
  #received = 0;
  readonly #watchdog: Watchdog;
  readonly #flushSoon = atEndOfTick(() => this.poll());

  constructor(transport: Client, settings: Settings) {
    this.engine = settings.engine.fork();
    this.#settings = settings;
    this.#wire = new Wire(transport, this.#pump);
    this.#writer = new Writer(this.engine, this.#wire);
    this.#watchdog = new Watchdog(settings.timeoutMs, (wait) => this.#expired(wait));
  }

  /** Resolves after the handshake. It dials once the `previous` connection has let go of the transport. */
  open(target: Target, previous?: Connection): Promise<void> {
    const { host, port, signal } = target;
    this.#target = target;
    const dial = (): void => {
      if (this.over) return;
      this.#wire.open(host, port).then(
        () => this.#start(target),
        (thrown: unknown) => this.fail(asTlsError(thrown, 'CONNECT_FAILED', `Cannot connect to ${host}:${port}`)),
      );
    };
    if (signal?.aborted) this.#onAbort();
    else signal?.addEventListener('abort', this.#onAbort);
    this.#pump();
    if (previous && previous.#shutdown !== 'done')
      (previous.over ? previous.#closed.promise : previous.stop()).then(dial);
    else dial();
    return this.#opened.promise;
  }

  read<T>(take: Take<T>, signal?: AbortSignal): Promise<T> {
    const result = this.reader.request(take, signal);
    this.poll();
    return result;
  }

  /** Sends what is buffered and makes room for input, without a wait for either. */
  poll(): void {
    if (this.#writer.holdsData) this.#writer.flushDue = true;
    this.#pump();
  }

  write(data: Uint8Array, ending: 'buffer' | 'flush' = 'buffer'): Promise<void> {
    if (this.reader.waiting) this.#flushSoon();
    const direct = ending === 'buffer' && this.established && !this.#pumping && !this.over;
    const rest = direct ? this.#writer.buffer(data) : data;
    return rest ? this.#pumped(this.#writer.add(rest, ending)) : Promise.resolve();
  }

  flush(): Promise<void> {
    return this.#pumped(this.#writer.flush());
  }

  /** Sends what was written and then close_notify. */
  end(): Promise<void> {
    return this.#pumped(this.#writer.close());
  }

  /** Resolves once the transport has stopped or has been given up on. It never rejects. */
  stop(): Promise<void> {
    this.reader.queue.clear();
    if (this.#stopping) return this.#closed.promise;
    this.#stopping = true;
    if (this.established) {
      this.reader.finish(this.error ?? null);
      this.#stoppedWithData = this.#writer.holdsData || this.#writer.busy;
      this.#writer.hurried = true;
      this.end().catch(ignore);
    } else if (this.#target) {
      this.fail(new TlsError('ABORTED', 'stop() was called before the handshake was done'));
    } else {
      this.over = true;
      this.#pump();
    }
    return this.#closed.promise;
  }

  /** Ends the connection at once, with no word to the server. */
  destroy(): void {
    const error = new TlsError('ABORTED', 'The connection was destroyed');
    // An end is not clean for a reader who has lost the data before it.
    if (this.reader.queue.length > 0) this.reader.end = this.error ?? error;
    if (!this.over) this.fail(error);
    if (this.#shutdown !== 'done') this.#wire.drop().then(this.#finish);
    this.reader.queue.clear();
    this.reader.finish(this.error ?? this.#cause ?? null);
  }

  fail(error: TlsError): void {
    if (this.#shutdown === 'done') return;
    this.#cause ??= error;
    this.#pump();
  }

  get connected(): boolean {
    return this.established && (!this.spent || this.reader.queue.length > 0);
  }

  /** True once `connect()` may be called again. */
  get spent(): boolean {
    return this.over || this.#stopping || this.error !== undefined;
  }

  readonly #onAbort = (): void => this.fail(aborted('connect()', this.#target?.signal as AbortSignal, 'connect'));

  #expired(wait: Wait): void {
    const timeOut = (what: string): void =>
      this.fail(new TlsError('TIMEOUT', `${what} within ${this.#settings.timeoutMs} ms (timeoutMs)`));
    const { host, port } = this.#target ?? {};
    if (wait === 'lastInput') this.#giveUpWriting();
    else if (wait === 'handshake') {
      timeOut(this.#started ? 'The handshake did not end' : `The transport did not connect to ${host}:${port}`);
    } else {
      if (wait === 'output')
        timeOut(`The transport ${this.#shutdown === 'none' ? 'took no more data' : 'did not stop'}`);
      this.#wire.drop();
      this.#finish();
    }
  }

  #start({ serverName, session }: Target): void {
    if (this.over) return;
    try {
      this.#wire.borrow(this.#settings.crypto);
      this.engine.reset(serverName, session);
      this.#started = true;
    } catch (thrown) {
      this.#cause ??= asTlsError(thrown, 'INTERNAL', 'The handshake could not start');
    }
    this.#pump();
  }

  #pumped(result: Promise<void>): Promise<void> {
    this.#pump();
    return result;
  }

  /** A user's callback may call back in from the engine, so a pump inside a pump only asks for another round. */
  readonly #pump = (): void => {
    this.#again = true;
    if (this.#pumping) return;
    this.#pumping = true;
    try {
      while (this.#again) {
        this.#again = false;
        if (this.#started) this.#drive();
        else if (this.#cause) this.#setError(restate(this.#cause, 'connect'));
        this.#settle();
      }
    } finally {
      this.#pumping = false;
    }
  };

  #drive(): void {
    const { engine } = this;
    if (this.#cause && !this.over) {
      if (this.#stopping && !this.established) {
        this.#setError(restate(this.#cause, 'handshake', engine.step));
        engine.close();
      } else engine.fail(this.#cause);
    }
    if (this.#wire.sent > 0 && !this.#prepared) {
      this.#prepared = true;
      engine.prepare();
    }
    this.#receive();
    this.#noteHandshake();
    if (this.established) this.#writer.advance();
    else this.#writer.send();
    if (engine.lastError) this.#setError(engine.lastError);
    else if (this.#cause && this.#stopping && this.established) this.#setError(restate(this.#cause, 'close'));
    if (engine.pending !== this.#watched) {
      this.#watched = engine.pending;
      this.#watched?.then(this.#pump);
    }
  }

  #receive(): void {
    const { engine } = this;
    const wire = this.#wire;
    if (!takeIn(wire, engine, this.reader) || engine.inputEnded || this.over) return;
    if (wire.end === undefined) wire.read();
    // Records that are still being opened came before the end. And once we have said goodbye, any end will do.
    else if (this.established && (engine.pending || (this.#stopping && engine.outputEnded))) return;
    else if (wire.end) engine.fail(wire.end);
    else if (this.established && wire.writeError) engine.fail(wire.writeError);
    else engine.endOfInput(this.#settings.allowTruncation);
  }

  #noteHandshake(): void {
    const { engine } = this;
    const wasInHandshake = this.#inHandshake;
    this.#inHandshake = engine.step !== undefined;
    if (!this.established && !this.#cause && !this.error && engine.info) {
      this.established = true;
      this.#target?.signal?.removeEventListener('abort', this.#onAbort);
      this.observer.handshakeDone?.();
      this.#opened.resolve();
    } else if (!this.established) this.observer.progressed?.();
    else if (wasInHandshake && !this.#inHandshake && !engine.lastError && !this.#stopping) {
      this.observer.handshakeDone?.();
    }
  }

  #setError(error: TlsError): void {
    this.over = true;
    this.#report(error);
  }

  #report(error: TlsError): void {
    if (this.error) return;
    this.error = this.#wire.explain(error);
    this.observer.failed?.(this.error);
  }

  /** Decides whether the connection is over, closes the transport if so, and sets the timers to match. */
  #settle(): void {
    const { engine } = this;
    const wire = this.#wire;
    const writer = this.#writer;
    const drained = !this.#started || engine.inputEnded;
    if (this.#stopping && this.established && !this.over && (wire.writeError || !writer.waiting)) {
      this.over = true;
      if (wire.writeError && this.#stoppedWithData) this.#report(wire.writeError);
    }
    if (this.established && drained && !engine.lastError) {
      this.over = true;
      this.reader.finish(null);
    }

    if (this.over && this.#shutdown === 'none') {
      // After a failure, only an alert is worth waiting for.
      const silent = this.error && this.error.alert?.direction !== 'sent' && !(this.#stopping && !this.established);
      if (silent || !this.#started || !writer.busy) {
        this.#shutdown = 'begun';
        (silent || wire.writeError ? wire.drop() : wire.stop()).then(this.#finish);
      }
    }
    const done = this.#shutdown === 'done';
    if (done && this.error && (drained || !this.established)) this.reader.finish(this.error);

    const closing = this.over && !done;
    this.#watchdog.update(wire.sent, {
      handshake: !this.over && (!this.established || this.#inHandshake),
      output: closing ? !this.error : !done && this.established && writer.timed > 0,
      lastInput: !this.over && wire.writeError !== undefined && (wire.reading || !this.error),
      lastOutput: closing && this.error !== undefined,
    });
  }

  /**
   * A write fails when the server has closed, and what it sent before that may explain why. So reading goes on until
   * the pipe ends or falls silent, and only the writes fail here.
   */
  #giveUpWriting(): void {
    const wire = this.#wire;
    const error = wire.writeError as TlsError;
    const silent = wire.reading && wire.received === this.#received;
    this.#received = wire.received;
    if (silent || !this.established) this.#cause ??= error;
    else {
      this.#report(error);
      this.#writer.abort(error);
    }
    this.#pump();
  }

  /** The transport is no longer ours. Calls fail only now, so that whoever sees one fail finds it closed. */
  readonly #finish = (): void => {
    if (this.#shutdown === 'done') return;
    this.#shutdown = 'done';
    this.#target?.signal?.removeEventListener('abort', this.#onAbort);
    this.#writer.abort(this.error);
    if (this.#target) this.#opened.reject(this.error);
    this.observer.closed?.();
    this.#closed.resolve();
    this.#pump();
  };
}

function restate(error: TlsError, phase: TlsError['phase'], step?: string): TlsError {
  return new TlsError(error.code, error.message, { phase, step, alert: error.alert, cause: error.cause });
}
