import type { Duplex } from 'node:stream';
import type { ClientEngine } from '../engine/engine.ts';
import { asTlsError, TlsError } from '../errors/tls-error.ts';

/** What the driver tells its owner, who may call back into it from any of these. */
export interface DriverEvents {
  /** The first handshake is done. No data moves until this returns, and none if it stops the driver. */
  secure(): void;
  /** Gives false to hear no more until `read()`. */
  data(data: Uint8Array): boolean;
  /** The server's data has ended cleanly. */
  end(): void;
  /** The driver has stopped. All verified data was given before. */
  error(error: TlsError): void;
  /** Bytes moved on the wire. */
  traffic(): void;
}

/** Moves bytes between an engine and a Node stream as events come, with back-pressure both ways. */
export class StreamDriver {
  readonly #engine: ClientEngine;
  readonly #wire: Duplex;
  readonly #events: DriverEvents;
  readonly #allowTruncation: boolean;
  /** From the wire, and not yet taken by the engine. `null` stands for the wire's end. */
  readonly #input: (Uint8Array | null)[] = [];
  /** From the owner, and not yet taken by the engine. */
  #output: Uint8Array[] = [];
  #onSent: (() => void) | undefined;
  #writingData = false;
  #wireWrites = 0;
  #wireError: TlsError | undefined;
  #wantsData = true;
  #secure = false;
  #ended = false;
  #closed = false;
  #stopped = false;
  #running = false;
  #runAgain = false;
  #awaited: unknown;

  constructor(engine: ClientEngine, wire: Duplex, allowTruncation: boolean, events: DriverEvents) {
    this.#engine = engine;
    this.#wire = wire;
    this.#allowTruncation = allowTruncation;
    this.#events = events;
  }

  /** True once the server's data has ended cleanly. */
  get ended(): boolean {
    return this.#ended;
  }

  /** Sends the ClientHello of an engine that has been reset, and starts to read. */
  start(): void {
    this.#engine.halfOpen = true;
    this.#sendRecords();
    this.#engine.prepare();
    this.#wire.on('data', (chunk: unknown) => this.#receive(chunk)).on('end', () => this.#receive(null));
    if (this.#wire.readableEnded) this.#input.push(null);
    this.#run();
  }

  read(): void {
    this.#wantsData = true;
    this.#run();
  }

  /** Sends `chunks` once the handshake allows, and calls `onSent` when the wire has taken them. One call at a time. */
  write(chunks: Uint8Array[], onSent: () => void): void {
    this.#output = chunks.filter((chunk) => chunk.length > 0).reverse();
    this.#writingData = this.#output.length > 0;
    this.#onSent = onSent;
    this.#run();
  }

  /** Sends close_notify, ends the wire's writable side, and goes on reading. */
  end(onEnded: () => void): void {
    this.write([], () => {
      this.#engine.close();
      this.write([], () => {
        this.#closed = true;
        this.#wire.end(() => onEnded());
      });
    });
  }

  /** The wire has failed. What it delivered before still counts. */
  wireFailed(cause: unknown): void {
    this.#wireError ??= asTlsError(cause, 'IO', 'The socket failed');
    this.#run();
  }

  stop(): void {
    this.#stopped = true;
  }

  #receive(chunk: unknown): void {
    this.#events.traffic();
    if (chunk === null || chunk instanceof Uint8Array) this.#input.push(chunk);
    else {
      const message = `The socket must deliver bytes, and gave a ${typeof chunk}. Do not call setEncoding on it`;
      this.#engine.fail(new TlsError('BAD_PARAM', message));
    }
    this.#run();
  }

  #run(): void {
    this.#runAgain = true;
    if (this.#running) return;
    this.#running = true;
    try {
      while (this.#runAgain && !this.#stopped) {
        this.#runAgain = false;
        this.#pullInput();
        if (!this.#stopped) this.#pushOutput();
        if (!this.#stopped) this.#settle();
      }
    } finally {
      this.#running = false;
    }
  }

  #pullInput(): void {
    do {
      if (!this.#secure && !this.#stopped && this.#engine.info) {
        this.#secure = true;
        this.#sendRecords();
        this.#events.secure();
      }
      this.#deliver();
    } while (!this.#stopped && this.#feed());
    if (this.#input.length > 0) this.#wire.pause();
    else this.#wire.resume();
  }

  #deliver(): void {
    // What is left after a failure is bounded, and the error must not wait for a reader who may never come.
    while (!this.#stopped && (this.#wantsData || this.#wireError || this.#engine.lastError)) {
      const data = this.#engine.takeData();
      if (!data) return;
      // The owner may call read() while it is given the data.
      this.#wantsData = false;
      if (this.#events.data(data)) this.#wantsData = true;
    }
  }

  /** Says whether the engine took anything. */
  #feed(): boolean {
    const chunk = this.#input[0];
    if (chunk === undefined) return false;
    if (chunk === null) this.#engine.endOfInput(this.#allowTruncation);
    const taken = chunk?.length ? this.#engine.feed(chunk) : 0;
    if (chunk && taken < chunk.length) {
      this.#input[0] = chunk.subarray(taken);
      return taken > 0;
    }
    this.#input.shift();
    return true;
  }

  #pushOutput(): void {
    const engine = this.#engine;
    this.#sendRecords();
    while (this.#secure && this.#wireWrites === 0 && this.#output.length > 0) {
      const chunk = this.#output.pop() as Uint8Array;
      const taken = engine.queueData(chunk);
      if (taken < chunk.length) this.#output.push(chunk.subarray(taken));
      if (this.#output.length === 0) engine.flush();
      this.#sendRecords();
      if (taken === 0) return;
    }
  }

  #sendRecords(): void {
    const records = this.#engine.takeRecords();
    if (!records || this.#closed) return;
    this.#wireWrites++;
    this.#events.traffic();
    this.#wire.write(records, (error) => {
      this.#wireWrites--;
      this.#events.traffic();
      if (error) this.wireFailed(error);
      else this.#run();
    });
  }

  #settle(): void {
    const engine = this.#engine;
    if (!this.#ended && engine.inputEnded && !engine.lastError) {
      this.#ended = true;
      this.#events.end();
    }
    // A server that has said all it had to say may well reset the connection. That matters only to a write.
    if (this.#wireError && !this.#ended) engine.fail(this.#wireError);
    const failure = engine.lastError ?? (this.#writingData ? this.#wireError : undefined);
    if (failure) {
      this.#fail(failure);
      return;
    }
    // A server that closes in a renegotiation leaves no keys to write under.
    if (this.#output.length > 0 && engine.outputEnded) {
      this.#fail(
        new TlsError('CLOSED', 'The server closed the connection before the write had left', { phase: 'close' }),
      );
      return;
    }
    if (engine.pending && engine.pending !== this.#awaited) {
      this.#awaited = engine.pending;
      engine.pending.then(() => process.nextTick(() => this.#run()));
    }
    const onSent = this.#onSent;
    if (onSent && this.#secure && this.#output.length + this.#wireWrites + engine.buffered === 0 && !engine.sealing) {
      this.#onSent = undefined;
      this.#writingData = false;
      onSent();
    }
  }

  #fail(error: TlsError): void {
    this.#deliver();
    if (this.#stopped) return;
    this.#sendRecords();
    this.stop();
    this.#events.error(error);
  }
}
