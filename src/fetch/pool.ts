import { checkClient } from '../client/arguments.ts';
import type { Client } from '../client/client.ts';
import { attempt, ignore } from '../client/deferred.ts';
import { SSLClient } from '../client/index.ts';
import { TlsError } from '../errors/tls-error.ts';
import { HttpConnection } from '../http/connection.ts';
import { addressOf } from '../http/url.ts';
import type { FetchSettings } from './options.ts';
import type { Outgoing } from './request.ts';

const IDLE_MS = 30_000;

/** The connections to one origin. */
interface Origin {
  /** Requests that have their turn. Each holds at most one connection. */
  active: number;
  readonly waiting: Set<() => void>;
  /** From the least to the most recently used, each with whether it may have shown the client certificate. */
  readonly idle: Map<HttpConnection, boolean>;
}

/** The connections of one `fetch`: a bounded number for each origin. */
export class Pool {
  readonly #settings: FetchSettings;
  readonly #origins = new Map<string, Origin>();
  readonly #users = new WeakMap<Client, HttpConnection>();

  constructor(settings: FetchSettings) {
    this.#settings = settings;
  }

  /** Waits for the request's turn. Unless `signal` aborts first, `leave` must follow. */
  enter({ url }: Outgoing, signal: AbortSignal, onTurn: () => void): void {
    const origin = this.#origins.get(url.origin) ?? { active: 0, waiting: new Set(), idle: new Map() };
    this.#origins.set(url.origin, origin);
    if (origin.active < this.#settings.maxConnections) {
      origin.active++;
      onTurn();
      return;
    }
    origin.waiting.add(onTurn);
    signal.addEventListener('abort', () => origin.waiting.delete(onTurn));
  }

  /** A kept connection that still seems open, for a request that has its turn. */
  reuse(request: Outgoing): HttpConnection | undefined {
    const { idle } = this.#originOf(request);
    for (const [connection, identified] of [...idle].reverse()) {
      if (identified !== this.#identifies(request)) continue;
      idle.delete(connection);
      if (connection.reuse()) return connection;
      connection.abort();
    }
    return undefined;
  }

  /** A new connection, not yet dialled, for a request that has its turn. */
  create(request: Outgoing): HttpConnection {
    const { transport, tls, anonymousTls, idleTimeoutMs, maxConnections } = this.#settings;
    const { url } = request;
    const origin = this.#originOf(request);
    const [oldest] = origin.idle.keys();
    if (oldest && origin.active + origin.idle.size > maxConnections) {
      origin.idle.delete(oldest);
      oldest.drop();
    }

    const pipe = checkClient(transport(new URL(url.origin)));
    // An open pipe is used as it is, so this request would go to another's server.
    if (this.#users.get(pipe)?.closed === false) {
      throw new TlsError('BAD_PARAM', 'transport gave a Client that is in use: it must give a new one each time');
    }
    const client = url.protocol === 'https:' ? new SSLClient(pipe, request.anonymous ? anonymousTls : tls) : pipe;
    const onExpired = (): void => {
      origin.idle.delete(connection);
      this.#forgetIfUnused(url.origin, origin);
    };
    const connection = new HttpConnection(client, addressOf(url), { idleTimeoutMs, defaultIdleMs: IDLE_MS, onExpired });
    this.#users.set(pipe, connection);
    return connection;
  }

  /** Tells the user of a connection that has been dialled. */
  announce({ url }: Outgoing, { client }: HttpConnection): void {
    const info = url.protocol === 'https:' && (client as SSLClient).info;
    if (info) attempt(() => this.#settings.onConnection?.(info, url.origin)).catch(ignore);
  }

  /** Ends a request's turn. `kept` is its connection, if that has been parked. */
  leave(request: Outgoing, kept?: HttpConnection): void {
    const origin = this.#originOf(request);
    if (kept) origin.idle.set(kept, this.#identifies(request));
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

  #identifies({ url, anonymous }: Outgoing): boolean {
    return !anonymous && url.protocol === 'https:' && this.#settings.tls.clientAuth !== undefined;
  }

  #forgetIfUnused(name: string, origin: Origin): void {
    if (origin.active === 0 && origin.idle.size === 0) this.#origins.delete(name);
  }
}
