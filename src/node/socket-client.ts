import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { badParam, hasMethods } from '../client/arguments.ts';
import type { Borrower } from '../client/client.ts';
import { copyBytes } from '../codec/bytes.ts';
import { nobleCrypto } from '../crypto/noble/index.ts';
import { MAX_READ_BACKLOG } from '../errors/limits.ts';
import { Link } from '../transports/link.ts';
import { Transport } from '../transports/transport.ts';
import { nodeCrypto } from './crypto/index.ts';
import { dial, LENT } from './socket-dial.ts';

/** After our FIN, the socket stays until the peer closes, falls silent for the first time, or has had the second. */
const LINGER_QUIET_MS = 1_000;
const LINGER_MAX_MS = 10_000;

type WriteCallback = (error?: Error | null) => void;

class SocketLink extends Link<Duplex> {
  borrow: Borrower['take'] | undefined;
  #listening = false;
  #written = false;
  #writeError: Error | undefined;

  override get hasUnread(): boolean {
    return super.hasUnread || (this.handle?.readableLength ?? 0) > 0;
  }

  protected listen(socket: Duplex): void {
    if (!hasMethods(socket, 'on', 'read', 'write', 'end', 'destroy')) {
      throw badParam('The socket', 'a net.Socket or a Duplex, or left out', socket);
    }
    // The peer's FIN must not end our side: we may have a reply, or close_notify, left to send.
    socket.allowHalfOpen = true;
    if (socket instanceof Socket) {
      socket.setNoDelay(true);
      this.#surviveWriteErrors(socket);
    }
    const onClose = (error?: Error | null): void => {
      // A stream that is destroyed keeps what it had buffered, but emits none of it.
      socket.off('data', this.#onData);
      for (let chunk = socket.read(); chunk !== null; chunk = socket.read()) this.onData(chunk);
      if (!error && this.isOpen) this.onEnd();
      if (!error && this.stopping) this.destroy();
      this.onError(error ? describe(error) : 'the socket has closed', 'The connection failed');
    };
    socket.on('end', () => this.onEnd()).on(LENT, (bytes) => this.#onLent(bytes));
    socket.on('error', onClose).on('close', () => onClose());
    if (socket.destroyed) this.onError(socket.errored ?? 'the socket has closed', '');
    else if (socket instanceof Socket && (socket.connecting || socket.pending)) {
      socket.once('connect', () => this.onOpen());
    } else {
      this.onOpen();
      if (socket.readableEnded) this.onEnd();
    }
  }

  /**
   * Node destroys a socket when a write fails, and with it the bytes that the system has received. Those are often the
   * reply that says why the peer closed. So the error goes to our writer alone, and the socket is read to its end.
   */
  #surviveWriteErrors(socket: Socket): void {
    const { _write: write, _writev: writeMany } = socket;
    const divert =
      (callback: WriteCallback): WriteCallback =>
      (error) => {
        this.#writeError ??= error ?? undefined;
        callback();
      };
    socket._write = (chunk, encoding, callback) => write.call(socket, chunk, encoding, divert(callback));
    if (writeMany) socket._writev = (chunks, callback) => writeMany.call(socket, chunks, divert(callback));
  }

  readonly #onData = (chunk: unknown): void => this.onData(chunk);

  #onLent(bytes: Uint8Array): void {
    const taken = this.reader.waiting ? (this.borrow?.(bytes) ?? 0) : 0;
    if (taken < bytes.length) this.onData(copyBytes(bytes.subarray(taken)));
  }

  protected flow(socket: Duplex, on: boolean): void {
    // Until it is first used, a socket that was handed over is left to its owner.
    if (!this.#listening) socket.on('data', this.#onData);
    this.#listening = true;
    if (on) socket.resume();
    else socket.pause();
  }

  protected send(socket: Duplex, data: Uint8Array): Promise<void> {
    if (this.#writeError) throw this.#writeError;
    if (socket.writableEnded) throw new Error('the socket was ended');
    this.#written = true;
    return new Promise((resolve, reject) => {
      socket.write(data, (error) => {
        const failure = error ?? this.#writeError;
        if (failure) reject(failure);
        else resolve();
      });
    });
  }

  protected async close(socket: Duplex): Promise<void> {
    if (this.#written && !socket.destroyed && !socket.writableFinished) {
      await new Promise((resolve) => socket.once('close', resolve).once('finish', resolve).end());
    }
    if (this.#written && !socket.readableEnded && !socket.destroyed) linger(socket);
    else socket.destroy();
  }

  protected drop(socket: Duplex): void {
    socket.destroy();
  }
}

/**
 * Data that reaches a closed socket makes the system reset it and drop what it has yet to send, and a destroyed Duplex
 * drops what its far end has yet to read. So close last.
 */
function linger(socket: Duplex): void {
  const destroy = (): void => void socket.destroy();
  const quiet = setTimeout(destroy, LINGER_QUIET_MS).unref();
  const limit = setTimeout(destroy, LINGER_MAX_MS).unref();
  let discarded = 0;
  const onInput = ({ length }: Uint8Array): void => {
    discarded += length;
    if (discarded > MAX_READ_BACKLOG) destroy();
    else quiet.refresh();
  };
  socket.on('data', onInput).on(LENT, onInput);
  socket.once('close', () => {
    clearTimeout(quiet);
    clearTimeout(limit);
  });
}

/** When every address of a name fails, Node's error has no message of its own. */
function describe(error: Error): Error {
  if (error instanceof AggregateError) error.message ||= error.errors.map(({ message }) => message).join('; ');
  return error;
}

const ownRead = Transport.prototype.read;

/** A `Client` over TCP, or over any Node `Duplex` of bytes. */
export class SocketClient extends Transport<Duplex> {
  /** Takes one socket, open or still connecting, or a `Duplex`. Without one, it dials for each `connect()`. */
  constructor(socket?: Duplex) {
    super(socket === undefined ? dial : socket, () => new SocketLink());
  }

  /** @internal */
  lendTo({ client, crypto = nobleCrypto, take }: Borrower): void {
    // These two are done with a record when they return. Whoever has replaced `read` expects to see every byte.
    if (client !== this || (crypto !== nodeCrypto && crypto !== nobleCrypto)) return;
    (this.link as SocketLink).borrow = (bytes) => (this.read === ownRead ? take(bytes) : 0);
  }

  /** The socket or `Duplex` of the latest connection. Its data is this client's to read. */
  get socket(): Duplex | undefined {
    return this.link?.handle;
  }

  /** Lets the process exit while the socket is idle. It is false for a `Duplex` that has no `unref`. */
  unref(): boolean {
    const socket = this.socket as Partial<Socket> | undefined;
    socket?.unref?.();
    return socket?.unref !== undefined;
  }

  ref(): void {
    (this.socket as Partial<Socket> | undefined)?.ref?.();
  }

  get localAddress(): string | undefined {
    return (this.socket as Socket | undefined)?.localAddress;
  }

  get localPort(): number | undefined {
    return (this.socket as Socket | undefined)?.localPort;
  }

  get remoteAddress(): string | undefined {
    return (this.socket as Socket | undefined)?.remoteAddress;
  }

  get remotePort(): number | undefined {
    return (this.socket as Socket | undefined)?.remotePort;
  }
}
