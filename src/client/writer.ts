import { EMPTY } from '../codec/bytes.ts';
import { ClientEngine } from '../engine/engine.ts';
import { TlsError } from '../errors/tls-error.ts';
import { type Deferred, defer } from './deferred.ts';
import { Fifo } from './fifo.ts';
import type { Wire } from './wire.ts';

/** What follows a job's data: nothing, the rest of the buffer, or that and close_notify. */
export type Ending = 'buffer' | 'flush' | 'close';

interface Job {
  data: Uint8Array;
  readonly ending: Ending;
  /** A flush or a close, which has a time limit. A write waits for as long as the peer holds it back. */
  readonly timed: boolean;
  readonly done: Deferred<void>;
}

/** Writes, flushes and the close, taken through the engine to the wire strictly in the order of their calls. */
export class Writer {
  /** Whether the close may cut a renegotiation short, as it may when nothing more will be read. */
  hurried = false;
  /** Jobs with a time limit that are still waiting. */
  timed = 0;
  /** Whether to flush as soon as no job is left and the wire is free. */
  flushDue = false;
  /** Why nothing more may be written, where that is no failure. */
  #closedBy: string | undefined;
  #failure: TlsError | undefined;
  /** Whether some data may not have reached the transport. */
  #unsent = false;
  #closing: Promise<void> | undefined;
  readonly #jobs = new Fifo<Job>();
  readonly #engine: ClientEngine;
  readonly #wire: Wire;

  constructor(engine: ClientEngine, wire: Wire) {
    this.#engine = engine;
    this.#wire = wire;
  }

  get waiting(): boolean {
    return this.#jobs.first !== undefined;
  }

  /** True while some data has been written and is not yet in a record. */
  get holdsData(): boolean {
    return this.waiting || this.#engine.buffered > 0;
  }

  /** True while records are being sealed, wait for the wire, or are on it. */
  get busy(): boolean {
    return this.#wire.sending || this.#hasRecords;
  }

  get #hasRecords(): boolean {
    return this.#engine.sealing || (this.#engine.state & ClientEngine.SENDREC) !== 0;
  }

  /** The short way for a small write. It gives what is left for `add`, or nothing where the buffer took all. */
  buffer(data: Uint8Array): Uint8Array | undefined {
    if (this.waiting || this.#closedBy || this.#failure || this.#wire.writeError) return data;
    this.#unsent = true;
    const taken = this.#engine.queueData(data);
    return taken === data.length && !this.#hasRecords ? undefined : data.subarray(taken);
  }

  add(data: Uint8Array | undefined, ending: Ending): Promise<void> {
    if (this.#failure || this.#closedBy) return Promise.reject(this.#refusal());
    const job: Job = { data: data ?? EMPTY, ending, timed: !data, done: defer() };
    this.#jobs.push(job);
    if (job.timed) this.timed++;
    else this.#unsent = true;
    return job.done.promise;
  }

  /** After a close there is nothing new to flush, and only the close's own outcome to report. */
  flush(): Promise<void> {
    return this.#closedBy && !this.#failure ? Promise.resolve(this.#closing) : this.add(undefined, 'flush');
  }

  close(): Promise<void> {
    if (this.#failure || this.#closedBy) return this.flush();
    this.#closing = this.add(undefined, 'close');
    this.#closedBy = 'end() or stop() was called';
    return this.#closing;
  }

  /** Moves the jobs on as far as the engine and the wire allow. */
  advance(): void {
    for (let job = this.#jobs.first; job && this.#work(job); job = this.#jobs.first) this.#finish().resolve();
    if (this.flushDue && !this.waiting && !this.#wire.sending) {
      this.#engine.flush();
      this.flushDue = false;
    }
    this.send();
    if (!(this.holdsData || this.busy || this.#wire.writeError)) this.#unsent = false;
  }

  send(): void {
    const records = this.#wire.sending ? null : this.#engine.takeRecords();
    if (records) this.#wire.send(records);
  }

  /** Refuses the jobs that wait, and all later ones. Without a failure, the cause is a clean close. */
  abort(failure?: TlsError): void {
    this.#failure ??= failure;
    this.#closedBy ??= 'the server has closed the connection';
    if (this.#unsent) this.#failure = this.#refusal();
    while (this.waiting) this.#finish().reject(this.#refusal());
  }

  #refusal(): TlsError {
    return (
      this.#failure ?? new TlsError('CLOSED', `Nothing more can be written: ${this.#closedBy}`, { phase: 'close' })
    );
  }

  /** Says whether the job is done. */
  #work(job: Job): boolean {
    const engine = this.#engine;
    if (this.#wire.writeError || engine.lastError) return false;
    if (job.data.length > 0 && engine.outputEnded) {
      this.abort();
      return false;
    }
    // A short count comes with records, so the wire or the engine's promise brings us back here for the rest.
    if (job.data.length > 0) job.data = job.data.subarray(engine.queueData(job.data));
    let done = job.data.length === 0;
    if (done && job.ending !== 'buffer') {
      engine.flush();
      done = job.ending === 'flush' || this.hurried || engine.step === undefined;
      if (done && job.ending === 'close') engine.close();
    }
    this.send();
    return done && !this.busy;
  }

  #finish(): Deferred<void> {
    const job = this.#jobs.shift() as Job;
    if (job.timed) this.timed--;
    return job.done;
  }
}
