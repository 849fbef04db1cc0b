import { checkClient } from '../client/arguments.ts';
import type { Client } from '../client/client.ts';
import { SSLClient } from '../client/default-client.ts';
import { attempt, ignore } from '../client/deferred.ts';
import { usageError } from '../errors/tls-error.ts';
import { HttpConnection } from '../http/connection.ts';
import { addressOf } from '../http/url.ts';
import type { FetchSettings } from './options.ts';
import type { Outgoing } from './request.ts';

const IDLE_MS = 30_000;

/** There are none for `http:`. */
type TlsOptions = FetchSettings['tls'] | undefined;

/** The connections to one origin. */
interface Origin {
  /** Requests that hold a slot. Each has at most one connection. */
  active: number;
  readonly waiting: Set<() => void>;
  /** From the least to the most recently used, each with the TLS options that it was made with. */
  readonly idle: Map<HttpConnection, TlsOptions>;
}

/** The connections of one `fetch`: a bounded number for each origin. */
export class Pool {
  readonly #settings: FetchSettings;
  readonly #origins = new Map<string, Origin>();
  readonly #connectionOn = new WeakMap<Client, HttpConnection>();

  constructor(settings: FetchSettings) {
    this.#settings = settings;
  }

  /** Waits for a slot. Unless `signal` aborts first, `release` must follow. */
  acquire({ url }: Outgoing, signal: AbortSignal, onSlot: () => void): void {
    const origin = this.#origins.get(url.origin) ?? { active: 0, waiting: new Set(), idle: new Map() };
    this.#origins.set(url.origin, origin);
    if (origin.active < this.#settings.maxConnections) {
      origin.active++;
      onSlot();
      return;
    }
    origin.waiting.add(onSlot);
    signal.addEventListener('abort', () => origin.waiting.delete(onSlot));
  }

  /** A kept connection that still seems open, for a request that has a slot. */
  reuse(request: Outgoing): HttpConnection | undefined {
    const { idle } = this.#originOf(request);
    for (const [connection, tls] of [...idle].reverse()) {
      if (tls !== this.#tlsFor(request)) continue;
      idle.delete(connection);
      if (connection.reuse()) return connection;
      connection.abort();
    }
    return undefined;
  }

  /** A new connection, not yet dialled, for a request that has a slot. */
  create(request: Outgoing): HttpConnection {
    const { transport, idleTimeoutMs, maxConnections } = this.#settings;
    const { url } = request;
    const origin = this.#originOf(request);
    const [oldest] = origin.idle.keys();
    if (oldest && origin.active + origin.idle.size > maxConnections) {
      origin.idle.delete(oldest);
      oldest.drop();
    }

    const pipe = checkClient(transport(new URL(url.origin)));
    // An open pipe is used as it is, so this request would go to another's server.
    if (this.#connectionOn.get(pipe)?.closed === false) {
      throw usageError('transport gave a Client that is in use: it must give a new one each time');
    }
    const tls = this.#tlsFor(request);
    const client = tls ? new SSLClient(pipe, tls) : pipe;
    const onExpired = (): void => {
      origin.idle.delete(connection);
      this.#forgetIfUnused(url.origin, origin);
    };
    const connection = new HttpConnection(client, addressOf(url), { idleTimeoutMs, defaultIdleMs: IDLE_MS, onExpired });
    this.#connectionOn.set(pipe, connection);
    return connection;
  }

  /** Tells the user of a connection that has been dialled. */
  announce({ url }: Outgoing, { client }: HttpConnection): void {
    const info = url.protocol === 'https:' && (client as SSLClient).info;
    if (info) attempt(() => this.#settings.onConnection?.(info, url.origin)).catch(ignore);
  }

  /** Frees a request's slot. `kept` is its connection, if that has been parked. */
  release(request: Outgoing, kept?: HttpConnection): void {
    const origin = this.#originOf(request);
    if (kept) origin.idle.set(kept, this.#tlsFor(request));
    const [next] = origin.waiting;
    if (next) {
      origin.waiting.delete(next);
      next();
    } else {
      origin.active--;
      this.#forgetIfUnused(request.url.origin, origin);
    }
  }

  /** Closes the idle connections. */
  async close(): Promise<void> {
    const idle = [...this.#origins.values()].flatMap((origin) => [...origin.idle.keys()]);
    await Promise.all(idle.map((connection) => connection.close()));
  }

  #originOf({ url }: Outgoing): Origin {
    return this.#origins.get(url.origin) as Origin;
  }

  #tlsFor({ url, anonymous }: Outgoing): TlsOptions {
    if (url.protocol !== 'https:') return undefined;
    return anonymous ? this.#settings.anonymousTls : this.#settings.tls;
  }

  #forgetIfUnused(name: string, origin: Origin): void {
    if (origin.active === 0 && origin.idle.size === 0) this.#origins.delete(name);
  }
}
