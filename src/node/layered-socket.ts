import { type AddressInfo, Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { MAX_DELAY_MS } from '../client/deadline.ts';
import { TlsError } from '../errors/tls-error.ts';
import { badOption, nodeError } from './node-error.ts';
import { type ConnectOptions, wrongType } from './options/connect-options.ts';

/**
 * A stream on top of another, the wire, that looks like a `net.Socket`. What concerns the network is asked of the
 * wire, and is undefined or does nothing where the wire is a plain `Duplex`.
 */
export abstract class LayeredSocket extends Duplex {
  /** What `setTimeout` was last given. */
  timeout: number | undefined;
  readonly #wire: Duplex & Partial<Socket>;
  #idleTimer: NodeJS.Timeout | undefined;

  /** @internal */
  constructor(wire: Duplex, { highWaterMark }: ConnectOptions) {
    super({ allowHalfOpen: wire.allowHalfOpen, highWaterMark, emitClose: false });
    this.#wire = wire as Duplex & Partial<Socket>;
  }

  get connecting(): boolean {
    return !this.destroyed && Boolean(this.#wire.connecting || this.#wire.pending);
  }

  get pending(): boolean {
    return this.destroyed || this.connecting;
  }

  get readyState(): Socket['readyState'] {
    if (this.connecting) return 'opening';
    if (this.readable) return this.writable ? 'open' : 'readOnly';
    return this.writable ? 'writeOnly' : 'closed';
  }

  get localAddress(): string | undefined {
    return this.#wire.localAddress;
  }

  get localPort(): number | undefined {
    return this.#wire.localPort;
  }

  get localFamily(): string | undefined {
    return this.#wire.localFamily;
  }

  get remoteAddress(): string | undefined {
    return this.#wire.remoteAddress;
  }

  get remotePort(): number | undefined {
    return this.#wire.remotePort;
  }

  get remoteFamily(): string | undefined {
    return this.#wire.remoteFamily;
  }

  address(): Partial<AddressInfo> {
    return this.#wire.address?.() ?? {};
  }

  setNoDelay(noDelay?: boolean): this {
    this.#wire.setNoDelay?.(noDelay);
    return this;
  }

  setKeepAlive(enable?: boolean, initialDelay?: number): this {
    this.#wire.setKeepAlive?.(enable, initialDelay);
    return this;
  }

  ref(): this {
    this.#wire.ref?.();
    return this;
  }

  unref(): this {
    this.#wire.unref?.();
    return this;
  }

  /** Emits `timeout` after `ms` without traffic, and leaves the socket open. 0 turns it off. */
  setTimeout(ms: number, listener?: () => void): this {
    if (typeof ms !== 'number') throw wrongType('The timeout', 'a number', ms);
    if (!(ms >= 0 && ms < Infinity))
      throw badOption('ERR_OUT_OF_RANGE', `The timeout must be 0 ms or more, and is ${ms}`);
    if (this.destroyed) return this;
    this.timeout = ms;
    clearTimeout(this.#idleTimer);
    this.#idleTimer = ms > 0 ? setTimeout(() => this.emit('timeout'), Math.min(ms, MAX_DELAY_MS)).unref() : undefined;
    if (listener) this[ms > 0 ? 'once' : 'removeListener']('timeout', listener);
    return this;
  }

  /** Closes the socket once what was written has left, without waiting for the server. */
  destroySoon(): void {
    if (this.writable) this.end();
    if (this.writableFinished) this.destroy();
    else this.once('finish', () => this.destroy());
  }

  /** Closes with a TCP reset, where the wire is a TCP socket. */
  resetAndDestroy(): this {
    if (this.#wire instanceof Socket && this.#wire.remotePort && !('encrypted' in this.#wire))
      this.#wire.resetAndDestroy();
    return this.destroy();
  }

  /** @internal A write after the server's end has closed the socket fails with `EPIPE`, as on a `net.Socket`. */
  override write(chunk: unknown, ...rest: unknown[]): boolean {
    if (this.allowHalfOpen || !this.readableEnded || !this.writableEnded) return super.write(chunk, ...(rest as []));
    const error = nodeError(new TlsError('CLOSED', 'This socket has been ended by the other party'), 'EPIPE');
    const done = rest.at(-1);
    if (typeof done === 'function') process.nextTick(done, error);
    this.destroy(error);
    return false;
  }

  /** @internal Starts the idle time anew. */
  protected noteTraffic(): void {
    this.#idleTimer?.refresh();
  }

  /** @internal */
  override _destroy(error: Error | null, done: (error?: Error | null) => void): void {
    clearTimeout(this.#idleTimer);
    this.#idleTimer = undefined;
    this.#wire.destroy();
    done(error);
    // As with a net.Socket, `close` says whether there was an error, and waits for the loop to turn.
    setImmediate(() => this.emit('close', Boolean(error)));
  }
}
