import type { WebSocket } from 'ws';
import { MAX_TUNNEL_QUEUE } from '../../errors/limits.ts';
import { formatAddress } from '../address.ts';
import { KEEP_ALIVE_MS, type Target } from './targets.ts';
import { compact, type UpstreamEnd, WRITE_OVERHEAD } from './upstream.ts';

export const AT_LIMIT = 'The tunnel is at its limit of connections';

/** RFC 6455 §7.4.1, and IANA's registry. */
export const CLOSE_CODE = {
  normal: 1000,
  protocol: 1002,
  text: 1003,
  policy: 1008,
  failed: 1011,
  busy: 1013,
  unreachable: 1014,
} as const;

/** What the tunnel logs. `from` is the client's address. */
export type TunnelEvent =
  | { readonly event: 'refused'; readonly from: string; readonly reason: string }
  | { readonly event: 'opened'; readonly from: string; readonly target: string }
  | ({ readonly event: 'closed'; readonly from: string; readonly target: string } & UpstreamEnd);

/** A client's WebSocket, with back-pressure both ways. */
export class Downstream {
  readonly #webSocket: WebSocket;
  readonly #from: string;
  readonly #log: (event: TunnelEvent) => void;
  #closed = false;
  #holds = 0;
  #queued = 0;

  constructor(webSocket: WebSocket, from: string, log: (event: TunnelEvent) => void) {
    this.#webSocket = webSocket;
    this.#from = from;
    this.#log = log;
    // Pings keep a proxy from dropping a quiet connection. No answer is due, since a client may have paused its reading.
    const pings = setInterval(() => webSocket.bufferedAmount > 0 || webSocket.ping(), KEEP_ALIVE_MS);
    webSocket.on('close', () => clearInterval(pings));
    webSocket.on('ping', (data) => this.#pong(compact(data)));
    // `ws` closes the connection itself.
    webSocket.on('error', ({ message }) => this.logRefusal(message));
  }

  listen(onMessage: (message: Buffer) => void, onClose: () => void): void {
    this.#webSocket.on('close', onClose).on('message', (message, isBinary) => {
      if (this.#closed) return;
      if (isBinary) onMessage(message as Buffer);
      else this.refuse(CLOSE_CODE.text, 'The tunnel carries binary messages only');
    });
  }

  /** Resolves once the bytes have left, or the client has gone. */
  send(message: Uint8Array): Promise<void> {
    return this.#enqueue(message, (done) => this.#webSocket.send(message, done));
  }

  #pong(data: Uint8Array): void {
    this.#enqueue(data, (done) => this.#webSocket.pong(data, false, done));
  }

  /** A client that provokes answers, and does not read them, is not read either. */
  async #enqueue(message: Uint8Array, write: (done: () => void) => void): Promise<void> {
    const cost = message.length + WRITE_OVERHEAD;
    this.#queued += cost;
    const sent = new Promise<void>((resolve) => write(() => resolve()));
    if (this.#queued > MAX_TUNNEL_QUEUE) this.holdUntil(sent);
    await sent;
    this.#queued -= cost;
  }

  /** Reads nothing more from the client until then. */
  holdUntil(done: Promise<void>): void {
    if (this.#holds++ === 0) this.#webSocket.pause();
    done.then(() => --this.#holds === 0 && this.#webSocket.resume());
  }

  /** The close frame goes behind all that was sent. */
  close(code: number, reason?: string): void {
    this.#closed = true;
    this.#webSocket.close(code, reason);
  }

  refuse(code: number, reason: string): void {
    this.logRefusal(reason);
    this.close(code, reason);
  }

  logRefusal(reason: string): void {
    this.#log({ event: 'refused', from: this.#from, reason });
  }

  /** Logs a new connection to a target, or with `end` how it ended. */
  logConnection(to: Target, end?: UpstreamEnd): void {
    const [from, target] = [this.#from, formatAddress(to)];
    this.#log(end ? { event: 'closed', from, target, ...end } : { event: 'opened', from, target });
  }
}
