import { EMPTY, isBytes } from '../codec/bytes.ts';
import { asTlsError, TlsError } from '../errors/tls-error.ts';
import { nextTurn } from '../sslio/next-turn.ts';
import { notBytes } from './arguments.ts';
import type { Client } from './client.ts';
import { attempt, ignore } from './deferred.ts';

/** The wire that may use each transport. What comes late from an earlier one must leave the transport alone. */
const owners = /* @__PURE__ */ new WeakMap<Client, Wire>();

/**
 * One connection's use of a transport: one read and one write at a time, as plain state. `changed` is called each time
 * that one of them settles. It expects any transport call to throw, to ignore its signal, or never to settle.
 */
export class Wire {
  /** What was read and is not yet fed to the engine. */
  input = EMPTY;
  /** `null` once the pipe has ended, or why reading failed. */
  end: TlsError | null | undefined;
  writeError: TlsError | undefined;
  reading = false;
  sending = false;
  /** Writes that the transport has accepted. */
  sent = 0;
  /** Reads that the transport has answered. */
  received = 0;
  readonly #transport: Client;
  readonly #changed: () => void;
  #dial: AbortController | undefined;
  #stopped: Promise<void> | undefined;
  #dropped = false;
  #used = false;

  constructor(transport: Client, changed: () => void) {
    this.#transport = transport;
    this.#changed = changed;
  }

  async open(host: string, port: number): Promise<void> {
    const transport = this.#transport;
    owners.set(transport, this);
    this.#used = true;
    if (!transport.connected()) {
      this.#dial = new AbortController();
      await transport.connect(host, port, { signal: this.#dial.signal });
      this.#dial = undefined;
      if (this.#stopped) await this.#release('stop');
    } else if (transport.hasUnread?.()) {
      // RFC 3207 §4.2: nothing from before the handshake may pass for protected data.
      throw new TlsError(
        'BAD_STATE',
        'The open transport has unread plaintext or a pending read, so TLS cannot start on it. Read up to the ' +
          "server's go-ahead and no further; bytes after that may have been injected",
      );
    }
  }

  read(): void {
    if (this.reading || this.input.length > 0 || this.end !== undefined || this.#stopped) return;
    this.reading = true;
    attempt(() => this.#transport.read()).then(this.#onRead, this.#onReadError);
  }

  readonly #onRead = (chunk: unknown): void => {
    if (isBytes(chunk) && chunk.length === 0) {
      // Asking again at once could keep every timer from running.
      nextTurn().then(this.#readDone);
      return;
    }
    if (isBytes(chunk)) this.input = chunk;
    else this.end = chunk === null ? null : notBytes(chunk);
    this.received++;
    this.#readDone();
  };

  readonly #onReadError = (thrown: unknown): void => {
    this.end = asTlsError(thrown, 'IO', 'Reading from the transport failed');
    this.#readDone();
  };

  readonly #readDone = (): void => {
    this.reading = false;
    this.#changed();
  };

  async send(records: Uint8Array): Promise<void> {
    if (this.writeError || this.#stopped) return;
    this.sending = true;
    try {
      await attempt(() => this.#transport.write(records));
      if (this.#transport.flush && !this.#stopped) await this.#transport.flush();
      this.sent++;
    } catch (thrown) {
      this.writeError = asTlsError(thrown, 'IO', 'Writing to the transport failed', { phase: 'data' });
    }
    this.sending = false;
    this.#changed();
  }

  /** Stops the transport, once. It never rejects. */
  stop(): Promise<void> {
    this.#stopped ??= this.#release('stop');
    this.#dial?.abort();
    return this.#stopped;
  }

  /** Stops the transport without a wait for what is unsent. */
  drop(): Promise<void> {
    if (!this.#dropped) this.#release('destroy');
    this.#dropped = true;
    return this.stop();
  }

  #release(how: 'stop' | 'destroy'): Promise<void> {
    const ours = !this.#used || owners.get(this.#transport) === this;
    return attempt(() => (ours ? this.#transport[how]?.() : undefined)).catch(ignore);
  }

  /** Adds what the transport knows of its end to a `TRUNCATED` error. */
  explain(error: TlsError): TlsError {
    const reason = error.code === 'TRUNCATED' && this.#transport.endReason;
    return reason ? new TlsError(error.code, `${error.message}. ${reason}`, error) : error;
  }
}
