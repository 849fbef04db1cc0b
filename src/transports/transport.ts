import { aborted, badParam, checkEndpoint, notConnected, type SignalOption, signalOf } from '../client/arguments.ts';
import type { Client } from '../client/client.ts';
import { attempt } from '../client/deferred.ts';
import { isBytes } from '../codec/bytes.ts';
import { andThen, type MaybePromise } from '../crypto/task.ts';
import { TlsError } from '../errors/tls-error.ts';
import type { Link } from './link.ts';

/** Opens a handle for each `connect()`. */
export type Dial<Handle> = (host: string, port: number) => MaybePromise<Handle>;

/** The life that all transports share: one handle that was handed over, or a new one for each `connect()`. */
export abstract class Transport<Handle extends object> implements Client {
  readonly #dial: Dial<Handle> | undefined;
  readonly #createLink: () => Link<Handle>;
  #link: Link<Handle> | undefined;

  /** @internal */
  constructor(source: Handle | Dial<Handle>, createLink: () => Link<Handle>) {
    this.#createLink = createLink;
    if (typeof source === 'function') this.#dial = source as Dial<Handle>;
    else {
      this.#link = createLink();
      this.#link.attach(source);
    }
  }

  /** Waits until the pipe is open, and dials first where it can. A failure or an abort closes it. */
  async connect(host: string, port: number, options?: SignalOption): Promise<void> {
    const signal = signalOf(options);
    if (signal?.aborted) throw aborted('connect()', signal, 'connect');
    const link = this.#linkTo(host, port);
    const abort = (): void => link.onError(aborted('connect()', signal as AbortSignal, 'connect'), '');
    signal?.addEventListener('abort', abort);
    try {
      await link.open();
    } catch (error) {
      link.destroy();
      throw error;
    } finally {
      signal?.removeEventListener('abort', abort);
    }
  }

  connected(): boolean {
    return this.#link?.connected ?? false;
  }

  write(data: Uint8Array): Promise<void> {
    if (!isBytes(data)) return Promise.reject(badParam('The data', 'a Uint8Array', data));
    return this.#link?.write(data) ?? Promise.reject(notConnected());
  }

  read(): Promise<Uint8Array | null> {
    return this.#link?.read() ?? Promise.reject(notConnected());
  }

  /** Closes the pipe once what was written has left. Unread data is dropped, and reads give `null`. */
  stop(): Promise<void> {
    return this.#link?.stop() ?? Promise.resolve();
  }

  destroy(): void {
    this.#link?.destroy();
  }

  hasUnread(): boolean {
    return this.#link?.hasUnread ?? false;
  }

  get endReason(): string | undefined {
    return this.#link?.endReason;
  }

  /** @internal */
  protected get link(): Link<Handle> | undefined {
    return this.#link;
  }

  #linkTo(host: string, port: number): Link<Handle> {
    const dial = this.#dial;
    const last = this.#link;
    if (last && (last.connected || last.reader.end === undefined)) return last;
    // A handle that failed before it opened tells the first caller why.
    if (last && !dial && !last.isOpen && !last.stopping) return last;
    if (!dial) {
      const message = 'This transport was handed one connection, and that has closed. Make a new one to connect again';
      throw new TlsError('BAD_STATE', message, { phase: 'connect' });
    }
    checkEndpoint(host, port);
    last?.stop();
    const link = this.#createLink();
    this.#link = link;
    attempt(() => andThen(dial(host, port), (handle) => link.attach(handle))).catch((thrown) =>
      link.onError(thrown, ''),
    );
    return link;
  }
}
