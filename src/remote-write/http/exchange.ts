import { asTlsError, TlsError } from '../../errors/tls-error.ts';
import { unlessAborted } from '../timers.ts';
import type { Connection } from './connection.ts';
import { type ReplyHead, ReplyReader } from './reply-reader.ts';

export interface Reply extends ReplyHead {
  readonly text: string;
  /** Whether `text` is only the start of the body. */
  readonly cut: boolean;
}

const REQUEST_TIMEOUT = 408;

/** One request and its reply, under one deadline. */
export class Exchange {
  step: 'connecting' | 'sending the request' | 'waiting for the reply' = 'connecting';
  /** Whether the request went out on a connection that gave no answer to it. */
  unanswered = false;
  readonly #connection: Connection;
  readonly #request: Uint8Array;
  readonly #note: (message: string) => void;
  readonly #abort = new AbortController();

  constructor(connection: Connection, request: Uint8Array, note: (message: string) => void) {
    this.#connection = connection;
    this.#request = request;
    this.#note = note;
  }

  /** Rejects with a `TlsError` unless the head of a reply came. Leaves the connection parked or dropped. */
  async run(timeoutMs: number, signal: AbortSignal | undefined): Promise<Reply> {
    const end = (code: 'TIMEOUT' | 'ABORTED', what: string): void =>
      this.#abort.abort(new TlsError(code, `${what} while ${this.step}`, { phase: this.#phase, step: this.step }));
    const cancel = (): void => end('ABORTED', 'Aborted');
    const timer = setTimeout(end, timeoutMs, 'TIMEOUT', `Timed out after ${timeoutMs} ms`);
    signal?.addEventListener('abort', cancel);
    try {
      return (await this.#onKeptConnection()) ?? (await this.#onNewConnection());
    } catch (thrown) {
      this.#connection.abort();
      const cause = this.#abort.signal.aborted ? this.#abort.signal.reason : thrown;
      const code = this.step === 'connecting' ? 'CONNECT_FAILED' : 'IO';
      throw asTlsError(cause, code, `Failed while ${this.step}`, { phase: this.#phase, step: this.step });
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener('abort', cancel);
    }
  }

  get #phase(): 'connect' | 'data' {
    return this.step === 'connecting' ? 'connect' : 'data';
  }

  /** Gives nothing if there is none, or if it turns out that the server had closed it (RFC 9112 §9.3.1). */
  async #onKeptConnection(): Promise<Reply | undefined> {
    if (!this.#connection.reuse()) return undefined;
    const reader = new ReplyReader(this.#connection.client);
    try {
      const reply = await this.#converse(reader);
      // Some servers write a 408 as they close an idle connection, where it waits for the next request to find it.
      if (reply.status !== REQUEST_TIMEOUT) return reply;
    } catch (thrown) {
      if (reader.started || this.#abort.signal.aborted) throw thrown;
    }
    this.#note('the kept connection had been closed');
    return undefined;
  }

  async #onNewConnection(): Promise<Reply> {
    this.step = 'connecting';
    this.#note('connecting');
    await this.#connection.dial(this.#abort.signal);
    return this.#converse(new ReplyReader(this.#connection.client));
  }

  async #converse(reader: ReplyReader): Promise<Reply> {
    const { signal } = this.#abort;
    let written = false;
    // RFC 9112 §9.5: a server may refuse a request before it has read it all, so read while writing.
    const writing = this.#write().then(() => {
      written = true;
    });
    const reading = reader.readHead();
    let head: ReplyHead;
    try {
      // A failed write ends the pipe, and with it the read, unless the reply is there already.
      const failed = writing.then(() => reading).catch((thrown) => this.#afterGrace(reading, thrown));
      head = await unlessAborted(signal, Promise.race([reading, failed]));
    } catch (thrown) {
      this.unanswered = true;
      throw thrown;
    }
    // The status is the verdict, whatever becomes of the body.
    const reusable = await unlessAborted(signal, reader.readBody(head)).catch(() => false);
    if (!written) this.#connection.abort();
    else if (reusable) this.#connection.park();
    else this.#connection.drop();
    return { ...head, text: reader.takeText(), cut: !reader.complete };
  }

  async #write(): Promise<void> {
    const { client } = this.#connection;
    this.step = 'sending the request';
    await client.write(this.#request);
    await client.flush?.();
    if (this.step === 'sending the request') this.step = 'waiting for the reply';
  }

  /** Gives a reply that has arrived one turn of the event loop to be read, and then fails with `thrown`. */
  #afterGrace(reading: Promise<ReplyHead>, thrown: unknown): Promise<ReplyHead> {
    return new Promise((resolve, reject) => {
      reading.then(resolve, () => reject(thrown));
      setTimeout(reject, 0, thrown);
    });
  }
}
