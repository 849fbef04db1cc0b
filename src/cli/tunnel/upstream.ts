import type { Socket } from 'node:net';
import { MAX_TUNNEL_SETUP_MS, MAX_TUNNEL_TAIL_MS } from '../../errors/limits.ts';

/** How long a target that has been given everything has to close its own side. */
const LINGER_MS = 5_000;
/** About what a queued write costs beside its bytes, so that a flood of empty messages counts too. */
export const WRITE_OVERHEAD = 512;

/** A message is a view of the read that it came in. Queued as it is, one byte could hold 64 KiB that nothing counts. */
export function compact(message: Uint8Array): Uint8Array {
  return message.length * 2 < message.buffer.byteLength ? new Uint8Array(message) : message;
}

/** How a connection to a target ended. */
export interface UpstreamEnd {
  /** The system's code, such as ECONNREFUSED. It is absent after an orderly close. */
  readonly error: string | undefined;
  readonly connected: boolean;
  readonly sent: number;
  readonly received: number;
}

/** One connection to a target. `onEnd` is called once, after the last `onData`. */
export class Upstream {
  readonly #socket: Socket;
  #onData: ((chunk: Buffer) => Promise<void>) | undefined;
  #deadline: NodeJS.Timeout | undefined;
  #queued = 0;

  constructor(socket: Socket, onData: (chunk: Buffer) => Promise<void>, onEnd: (end: UpstreamEnd) => void) {
    this.#socket = socket;
    this.#onData = onData;
    let error: string | undefined;
    let connected = false;
    this.#destroyAfter(MAX_TUNNEL_SETUP_MS, Object.assign(new Error('No answer'), { code: 'ETIMEDOUT' }));
    socket.on('connect', () => {
      connected = true;
      if (this.#onData) clearTimeout(this.#deadline);
    });
    socket.on('data', (chunk) => {
      if (!this.#onData) return;
      socket.pause();
      this.#onData(chunk).then(() => socket.resume());
    });
    // A target that has closed may never read what is queued for it, and the client is waiting to hear.
    socket.on('end', () => socket.destroy());
    socket.on('error', (thrown: NodeJS.ErrnoException) => {
      error = thrown.code ?? 'EIO';
      // A reset can overtake the news of the connection.
      connected ||= error === 'ECONNRESET';
      // What was read before the failure is still the client's.
      for (let chunk = socket.read(); chunk; chunk = socket.read()) this.#onData?.(chunk);
    });
    socket.on('close', () => {
      clearTimeout(this.#deadline);
      onEnd({ error, connected, sent: socket.bytesWritten, received: socket.bytesRead });
    });
  }

  /** The memory, in bytes, that is held by what the target has yet to take. */
  get queued(): number {
    return this.#queued;
  }

  /** Resolves once the target has taken the bytes, or has gone. */
  write(message: Uint8Array): Promise<void> {
    return this.#write(compact(message));
  }

  async #write(data: Uint8Array): Promise<void> {
    if (!this.#socket.writable) return;
    const cost = data.length + WRITE_OVERHEAD;
    this.#queued += cost;
    await new Promise((resolve) => this.#socket.write(data, resolve));
    this.#queued -= cost;
  }

  /** The client has gone. The target still gets what is queued, and then the end. */
  end(): void {
    if (!this.#onData || this.#socket.destroyed) return;
    this.#onData = undefined;
    this.#destroyAfter(MAX_TUNNEL_TAIL_MS);
    // Closing with bytes unread would reset the connection, and lose the tail. So they are read, and dropped.
    this.#socket.resume().end(() => this.#socket.destroyed || this.#destroyAfter(LINGER_MS));
  }

  #destroyAfter(ms: number, error?: Error): void {
    clearTimeout(this.#deadline);
    this.#deadline = setTimeout(() => this.#socket.destroy(error), ms);
  }
}
