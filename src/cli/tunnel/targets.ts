import { connect, type Socket } from 'node:net';
import { MAX_TUNNEL_SETUP_MS, MAX_TUNNEL_TAIL_MS } from '../../errors/limits.ts';
import { usageError } from '../../errors/tls-error.ts';
import { normalizeServerName } from '../../x509/server-name.ts';
import { type Address, formatAddress } from '../address.ts';

/** An address that the tunnel may dial. */
export interface Target extends Address {
  /** What clients ask for, where that is not the address itself. */
  readonly alias?: Address | undefined;
}

/** The silence after which the system checks that a peer is still there. */
export const KEEP_ALIVE_MS = 30_000;
/** How long a target that has been given everything has to close its own side. */
const LINGER_MS = 5_000;
/** About what a queued write costs beside its bytes, so that a flood of empty messages counts too. */
export const WRITE_OVERHEAD = 512;

/** A message is a view of the read that it came in. Queued as it is, one byte could hold 64 KiB that nothing counts. */
export function compact(message: Uint8Array): Uint8Array {
  return message.length * 2 < message.buffer.byteLength ? new Uint8Array(message) : message;
}

const nameOf = ({ host, port }: Address): string => formatAddress({ host: normalizeServerName(host).name, port });

/** The only place where the tunnel dials. A client's words choose among the targets, and are never resolved. */
export class Targets {
  readonly #byName = new Map<string, Target>();
  readonly #sockets = new Set<Socket>();
  readonly #maxConnections: number;

  constructor(targets: readonly Target[], maxConnections: number) {
    this.#maxConnections = maxConnections;
    for (const target of targets) {
      const name = nameOf(target.alias ?? target);
      if (this.#byName.has(name)) throw usageError(`The target ${name} is given twice`);
      this.#byName.set(name, target);
    }
  }

  get full(): boolean {
    return this.#sockets.size >= this.#maxConnections;
  }

  find(asked: Address): Target | undefined {
    try {
      return this.#byName.get(nameOf(asked));
    } catch {
      // What is no host name is no target's name.
      return undefined;
    }
  }

  /** `onData` gives a promise that settles once the chunk has left, and the target is not read until then. */
  dial({ host, port }: Target, onData: (chunk: Buffer) => Promise<void>, onEnd: (end: End) => void): Outlet {
    const socket = connect({ host, port, noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS });
    this.#sockets.add(socket);
    socket.on('close', () => this.#sockets.delete(socket));
    return new Outlet(socket, onData, onEnd);
  }

  close(): void {
    for (const socket of this.#sockets) socket.destroy();
  }
}

/** How a connection to a target ended. */
export interface End {
  /** The system's code, such as ECONNREFUSED. It is absent after an orderly close. */
  readonly error: string | undefined;
  readonly connected: boolean;
  readonly sent: number;
  readonly received: number;
}

/** One connection to a target. `onEnd` is called once, after the last `onData`. */
export class Outlet {
  readonly #socket: Socket;
  #onData: ((chunk: Buffer) => Promise<void>) | undefined;
  #deadline: NodeJS.Timeout | undefined;
  #queued = 0;

  constructor(socket: Socket, onData: (chunk: Buffer) => Promise<void>, onEnd: (end: End) => void) {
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
