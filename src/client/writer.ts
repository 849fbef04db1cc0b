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
  /** Once set, new jobs are refused with it. */
  refusal: TlsError | undefined;
  /** Jobs with a time limit that are still waiting. */
  timed = 0;
  /** Whether to flush as soon as no job is left and the wire is free. */
  flushDue = false;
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
    if (this.waiting || this.refusal || this.#wire.writeError) return data;
    const taken = this.#engine.queueData(data);
    return taken === data.length && !this.#hasRecords ? undefined : data.subarray(taken);
  }

  add(data: Uint8Array | undefined, ending: Ending): Promise<void> {
    if (this.refusal) return Promise.reject(this.refusal);
    const job: Job = { data: data ?? EMPTY, ending, timed: !data, done: defer() };
    this.#jobs.push(job);
    if (job.timed) this.timed++;
    return job.done.promise;
  }

  /** Moves the jobs on as far as the engine and the wire allow. */
  advance(): void {
    for (let job = this.#jobs.first; job && this.#work(job); job = this.#jobs.first) this.#finish().resolve();
    if (this.flushDue && !this.waiting && !this.#wire.sending) {
      this.#engine.flush();
      this.flushDue = this.#engine.buffered > 0;
    }
    this.send();
  }

  send(): void {
    const records = this.#wire.sending ? null : this.#engine.takeRecords();
    if (records) this.#wire.send(records);
  }

  /** Refuses the jobs that wait, and all later ones. */
  abort(error: TlsError): void {
    this.refusal = error;
    while (this.waiting) this.#finish().reject(error);
  }

  /** Says whether the job is done. */
  #work(job: Job): boolean {
    const engine = this.#engine;
    if (this.#wire.writeError || engine.lastError) return false;
    if (job.data.length > 0 && engine.outputEnded) {
      this.abort(closed('the server has closed the connection'));
      return false;
    }
    // A short count comes with records, so the wire or the engine's promise brings us back here for the rest.
    if (job.data.length > 0) job.data = job.data.subarray(engine.queueData(job.data));
    let done = job.data.length === 0;
    if (done && job.ending !== 'buffer') {
      engine.flush();
      done = engine.buffered === 0;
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

export function closed(why: string): TlsError {
  return new TlsError('CLOSED', `Nothing more can be written: ${why}`, { phase: 'close' });
}
