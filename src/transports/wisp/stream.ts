import { Fifo } from '../../client/fifo.ts';
import { EMPTY } from '../../codec/bytes.ts';
import { TlsError } from '../../errors/tls-error.ts';
import { LingeringPipe } from '../lingering-pipe.ts';
import {
  CLIENT_ERROR,
  closePacket,
  connectPacket,
  dataPacket,
  describeReason,
  type ServerPacket,
  VOLUNTARY,
} from './packets.ts';
import type { Member, WispSession } from './session.ts';

export interface Route {
  readonly session: WispSession;
  readonly host: string;
  readonly port: number;
}

interface Write {
  data: Uint8Array;
  done(error?: unknown): void;
}

/** Bytes in one DATA packet. The server's buffer is counted in packets, and other streams wait behind each. */
const PACKET_SIZE = 65_536;
/** The most empty packets that `close` sends. */
const MOST_PADDING = 4_096;
/** A tunnel that has said nothing in a stream's life of this length is not given the next stream. */
const SUSPECT_AFTER_MS = 1_000;

/** One TCP connection through a Wisp tunnel. It counts as open once its CONNECT has left, since none is confirmed. */
export class WispStream extends LingeringPipe<Route> implements Member {
  /** Set while its user has no interest in what comes. */
  idle = false;
  readonly #maxQueued: number;
  readonly #writes = new Fifo<Write>();
  #session!: WispSession;
  #id = 0;
  #connect = EMPTY;
  #window = 0;
  /** DATA packets that the server has room for. */
  #credit = 0;
  #sending = false;
  #wanted = true;
  #answered = false;
  /** What our CLOSE will say, or nothing where none is due. */
  #closeReason: number | undefined;
  #started = { at: 0, heard: 0 };

  constructor(maxQueued: number) {
    super();
    this.#maxQueued = maxQueued;
  }

  get demand(): Member['demand'] {
    // A write may need a CONTINUE.
    if (this.#writes.first) return 'waiting';
    if (this.idle || this.stopping) return 'idle';
    return this.#wanted ? 'waiting' : 'full';
  }

  protected listen({ session, host, port }: Route): void {
    this.#session = session;
    this.#id = session.nextId();
    this.#connect = connectPacket(this.#id, host, port);
    this.destination = `${host.includes(':') ? `[${host}]` : host}:${port}`;
    this.#started = { at: Date.now(), heard: session.heard };
    session.join(this.#id, this);
  }

  start(window: number): void {
    this.#window = window;
    this.#credit = window;
    this.#closeReason = VOLUNTARY;
    this.#started = { at: Date.now(), heard: this.#session.heard };
    this.#session.post(this.#connect);
    this.onOpen();
  }

  receive(packet: ServerPacket): void {
    if (packet.type === 'close') this.#onClose(packet.reason);
    else if (packet.type === 'data') this.#onPayload(packet.data);
    else if (packet.type === 'continue') {
      // A server whose buffer is overfull lets the count wrap round.
      this.#credit = packet.credit > Math.max(this.#window, 2 ** 31) ? 0 : packet.credit;
      this.#pump();
    }
  }

  #onPayload(data: Uint8Array): void {
    this.#answered = true;
    if (this.input.queue.length + data.length <= this.#maxQueued || this.input.waiting || this.stopping) {
      this.onData(data);
      return;
    }
    this.#closeReason = CLIENT_ERROR;
    const message = `Over ${this.#maxQueued} bytes from ${this.destination} are unread, and Wisp cannot pause one stream. Read sooner, or raise maxQueuedBytes`;
    this.onError(new TlsError('QUEUE_OVERFLOW', message, { phase: 'data' }));
  }

  #onClose(reason: number): void {
    const why = describeReason(reason);
    const opened = this.#answered || reason === VOLUNTARY;
    this.#closeReason = undefined;
    this.endReason = `The Wisp stream to ${this.destination} ended: ${why}`;
    if (reason === VOLUNTARY) this.onEnd();
    if (opened) this.onError(new TlsError('IO', this.endReason, { phase: 'data' }));
    else
      this.onError(
        new TlsError('CONNECT_FAILED', `Cannot connect to ${this.destination}: ${why}`, { phase: 'connect' }),
      );
  }

  protected flow(_route: Route, on: boolean): void {
    this.#wanted = on;
    this.#session.balance();
  }

  protected send(_route: Route, data: Uint8Array, done: (error?: unknown) => void): void {
    this.#writes.push({ data, done });
    this.#pump();
  }

  #pump(): void {
    for (let write = this.#writes.first; write && this.#credit > 0 && !this.#sending; write = this.#writes.first) {
      const { data, done } = write;
      write.data = data.subarray(PACKET_SIZE);
      const last = write.data.length === 0;
      if (last) this.#writes.shift();
      this.#credit--;
      this.#sending = true;
      let waited = false;
      this.#session.write(dataPacket(this.#id, data.subarray(0, PACKET_SIZE)), (error) => {
        this.#sending = false;
        if (error) this.#session.onError(error);
        else if (last) done();
        if (waited) this.#pump();
      });
      waited = true;
    }
    this.#session.balance();
  }

  /**
   * A CLOSE makes the server drop what it has yet to pass on, and nothing acknowledges data. But once it has granted room
   * for its buffer's worth of empty packets, and for those that can be in flight, the data has left that buffer.
   */
  protected async close(route: Route): Promise<void> {
    const padding =
      this.bytesWritten > PACKET_SIZE || this.#writes.first ? Math.min(3 * this.#window, MOST_PADDING) : 0;
    for (let sent = 0; sent < padding && this.state === 'closing'; sent++) {
      await new Promise((resolve) => this.send(route, EMPTY, resolve));
    }
    this.linger(false);
  }

  protected drop(): void {
    const session = this.#session;
    while (this.#writes.first) this.#writes.shift();
    if (this.#closeReason !== undefined) session.post(closePacket(this.#id, this.#closeReason));
    // A WebSocket whose network has gone can seem open, or opening, for many minutes.
    const { at, heard } = this.#started;
    if (session.heard === heard && Date.now() - at > SUSPECT_AFTER_MS) session.retire();
    session.leave(this.#id);
  }
}
