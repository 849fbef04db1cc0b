import type { Client } from '../../client/client.ts';
import { finishesWithin, type Timer, unlessAborted, unrefTimer } from '../timers.ts';
import type { Endpoint } from './endpoint.ts';

/** How long an idle connection is kept by default. */
const IDLE_MS = 120_000;
/** The same for one that cannot be unref'd, and so holds the process open until it is closed. */
const HELD_IDLE_MS = 2_000;
/** How long `close()` waits for the transport. The requests are over by then, so nothing depends on it. */
const CLOSE_MS = 1_000;

/** The life of the one connection to a receiver: dialled when needed, kept between requests, closed when idle. */
export class Connection {
  readonly client: Client;
  readonly #endpoint: Endpoint;
  readonly #idleTimeoutMs: number | undefined;
  #state: 'closed' | 'busy' | 'idle' = 'closed';
  #idleTimer: Timer | undefined;
  #stopped: Promise<void> = Promise.resolve();

  constructor(client: Client, endpoint: Endpoint, idleTimeoutMs: number | undefined) {
    this.client = client;
    this.#endpoint = endpoint;
    this.#idleTimeoutMs = idleTimeoutMs;
  }

  /** Takes up the kept connection, if there is one that still seems open. */
  reuse(): boolean {
    if (this.#state !== 'idle' || !this.client.connected()) return false;
    clearTimeout(this.#idleTimer);
    this.client.ref?.();
    this.#state = 'busy';
    return true;
  }

  async dial(signal: AbortSignal): Promise<void> {
    // A TLS connection that someone else opened was verified for their host, which may not be ours.
    if (this.#state === 'closed' && this.client.secure && this.client.connected()) this.#state = 'busy';
    this.drop();
    await unlessAborted(signal, this.#stopped);
    this.#state = 'busy';
    await unlessAborted(signal, this.client.connect(this.#endpoint.host, this.#endpoint.port, { signal }));
  }

  /** Keeps the connection for the next request. */
  park(): void {
    this.#state = 'idle';
    const holdsProcess = !this.client.unref?.() && ('process' in globalThis || 'Deno' in globalThis);
    const delay = this.#idleTimeoutMs ?? (holdsProcess ? HELD_IDLE_MS : IDLE_MS);
    this.#idleTimer = unrefTimer(setTimeout(() => this.drop(), delay));
  }

  /** Starts to close the connection. The next `dial` waits for that to end. */
  drop(): void {
    if (this.#state === 'closed') return;
    this.#state = 'closed';
    clearTimeout(this.#idleTimer);
    this.#stopped = this.#stop();
  }

  /** The same after a failure, when unsent bytes must not be waited for. */
  abort(): void {
    if (this.#state !== 'closed') this.client.destroy?.();
    this.drop();
  }

  async close(): Promise<void> {
    this.drop();
    await finishesWithin(CLOSE_MS, this.#stopped);
  }

  async #stop(): Promise<void> {
    try {
      await this.client.stop();
    } catch {
      // A connection that fails to close cleanly is closed all the same.
    }
  }
}
