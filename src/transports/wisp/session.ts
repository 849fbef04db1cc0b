import { ignore } from '../../client/deferred.ts';
import { isBytes } from '../../codec/bytes.ts';
import { MAX_WISP_GREETING_MS } from '../../errors/limits.ts';
import { TlsError } from '../../errors/tls-error.ts';
import { Deadline, hasProcess } from '../../timing/timers.ts';
import { WebSocketPipe } from '../websocket-client.ts';
import { describeReason, infoPacket, malformedPacket, parsePacket, type ServerPacket } from './packets.ts';

/** A stream, as its session sees it. */
export interface Member {
  /** Whether it would be harmed if the WebSocket were paused, wishes for that, or does not mind. */
  readonly demand: 'waiting' | 'full' | 'idle';
  readonly stopping: boolean;
  /** The server has greeted, and takes `window` packets on a new stream. */
  start(window: number): void;
  receive(packet: ServerPacket): void;
  onError(error: TlsError): void;
}

/** How long a WebSocket with no streams stays open, where it keeps the process alive. */
const HELD_IDLE_MS = 1_000;
const LAST_STREAM_ID = 0xffff_ffff;

/** One WebSocket to a Wisp server, and the streams on it. */
export class WispSession extends WebSocketPipe {
  /** Packets that have come. */
  heard = 0;
  readonly #members = new Map<number, Member>();
  readonly #greeting = new Deadline(() => this.#notGreeted());
  readonly #idle = new Deadline(() => this.retire());
  #window: number | undefined;
  #lastId = 0;
  #retired = false;
  #paused = false;

  constructor() {
    // Each stream has a queue and a limit of its own.
    super(Number.POSITIVE_INFINITY);
    this.onChange = () => this.#followState();
    this.regulate();
  }

  /** Whether it takes new streams. */
  get usable(): boolean {
    return !this.#retired && this.#lastId < LAST_STREAM_ID && (this.handle?.readyState ?? 0) <= 1;
  }

  nextId(): number {
    return ++this.#lastId;
  }

  join(id: number, member: Member): void {
    this.#idle.clear();
    this.#members.set(id, member);
    if (this.#window !== undefined) member.start(this.#window);
    this.balance();
  }

  leave(id: number): void {
    this.#members.delete(id);
    this.balance();
    if (this.#members.size > 0) return;
    if (!this.usable || this.#window === undefined) this.retire();
    else if (hasProcess()) this.#idle.start(HELD_IDLE_MS);
  }

  post(packet: Uint8Array): void {
    this.write(packet, ignore);
  }

  /** Takes no new streams, and closes once it has none. */
  retire(): void {
    this.#retired = true;
    if (this.#members.size > 0) return;
    this.#greeting.clear();
    this.#idle.clear();
    this.stop();
  }

  /** Fails the streams that are in use. Those that have been stopped deliver what was written first. */
  shutDown(): Promise<void> {
    const error = new TlsError('CLOSED', 'The Wisp tunnel was closed', { phase: 'close' });
    this.retire();
    for (const member of [...this.#members.values()]) if (!member.stopping) member.onError(error);
    return this.done;
  }

  /** Wisp cannot slow one stream down, so the WebSocket is paused only while that holds no other back. */
  balance(): void {
    if (!this.handle?.pause) return;
    let full = false;
    for (const { demand } of this.#members.values()) {
      full = demand === 'full' || (full && demand === 'idle');
      if (demand === 'waiting') break;
    }
    if (full !== this.#paused) this.flow(this.handle, !full);
    this.#paused = full;
  }

  protected override onOpen(): void {
    if (this.state === 'opening') this.#greeting.start(MAX_WISP_GREETING_MS);
    super.onOpen();
  }

  protected override onData(message: unknown): void {
    if (!isBytes(message)) super.onData(message);
    else if (this.state === 'open') {
      this.heard++;
      try {
        this.#dispatch(parsePacket(message));
      } catch (thrown) {
        this.onError(thrown);
      }
    }
  }

  #dispatch(packet: ServerPacket): void {
    if (packet.stream > (this.#window === undefined ? 0 : this.#lastId)) {
      throw malformedPacket(`it is for stream ${packet.stream}, which was never opened`);
    }
    // Packets for a stream that we have closed may still be on their way.
    if (packet.stream !== 0) this.#members.get(packet.stream)?.receive(packet);
    else if (packet.type === 'close') {
      throw new TlsError('CONNECT_FAILED', `The Wisp tunnel turned us away: ${describeReason(packet.reason)}`, {
        phase: 'connect',
      });
    } else if (this.#window !== undefined) return;
    // Version 2 exchanges INFO packets before the CONTINUE with which version 1 begins.
    else if (packet.type === 'info') this.post(infoPacket());
    else if (packet.type === 'continue') {
      this.#greeting.clear();
      this.#window = packet.credit;
      for (const member of [...this.#members.values()]) member.start(packet.credit);
    }
  }

  #notGreeted(): void {
    const message = `No Wisp greeting came in ${MAX_WISP_GREETING_MS} ms. Check that the URL is that of a Wisp server, which most often ends in /`;
    this.onError(new TlsError('TIMEOUT', message, { phase: 'connect' }));
  }

  /** Even a clean close of the WebSocket says nothing of how its streams would have ended. */
  #followState(): void {
    if (this.state !== 'failed') return;
    const cause = this.error as TlsError;
    const dropped = cause.code === 'IO';
    const [code, phase] =
      this.#window === undefined ? (['CONNECT_FAILED', 'connect'] as const) : (['IO', 'data'] as const);
    const error = dropped ? new TlsError(code, `The Wisp tunnel dropped. ${cause.message}`, { phase, cause }) : cause;
    this.retire();
    for (const member of [...this.#members.values()]) member.onError(error);
  }
}
