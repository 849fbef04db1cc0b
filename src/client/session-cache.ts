import { RecentMap } from '../codec/recent-map.ts';
import { Session } from '../engine/session.ts';
import { normalizeServerName } from '../x509/server-name.ts';
import { badParam, checkEndpoint, checkInteger } from './arguments.ts';

interface Entry {
  readonly host: string;
  readonly port: number;
  readonly session: Session;
}

function normalizeHost(host: string): string {
  try {
    return normalizeServerName(host).name;
  } catch {
    // Beside `serverName`, the host is whatever the transport understands.
    return host;
  }
}

const keyOf = (host: string, port: number, serverName: string): string =>
  `${port} ${serverName} ${normalizeHost(host)}`;

/**
 * Sessions by host and port. When it is full, the one that was used least recently goes. Clients with different
 * options can share a cache: each offers a session only where it passes that client's own checks.
 */
export class SessionCache {
  /** The most sessions that it holds. */
  readonly capacity: number;
  /** From the least to the most recently used. */
  readonly #entries: RecentMap<Entry>;

  constructor(capacity = 32) {
    this.capacity = checkInteger('The size of a session cache', capacity, 0);
    this.#entries = new RecentMap(capacity);
  }

  get size(): number {
    return this.#entries.size;
  }

  /** The session for a host, or for the name that was verified there. Without a port, the one used last. */
  get(host: string, port?: number): Session | undefined {
    return this.#matching(host, port).findLast(([, { session }]) => !session.revoked)?.[1].session;
  }

  set(host: string, port: number, session: Session): void {
    checkEndpoint(host, port);
    if (!(session instanceof Session)) throw badParam('session', 'a Session', session);
    this.#entries.set(keyOf(host, port, session.serverName), { host: normalizeHost(host), port, session });
  }

  /** Removes a host's session on one port, or on all. It says whether there was any. */
  delete(host: string, port?: number): boolean {
    const found = this.#matching(host, port);
    for (const [key] of found) this.#entries.delete(key);
    return found.length > 0;
  }

  clear(): void {
    this.#entries.clear();
  }

  /** @internal The session that a new connection would offer. */
  lookUp(host: string, port: number, serverName: string): Session | undefined {
    return this.#entries.get(keyOf(host, port, serverName))?.session;
  }

  /** @internal Removes this very session, and leaves one that another connection has put in its place. */
  evict(host: string, port: number, session: Session | undefined): void {
    if (!session) return;
    const key = keyOf(host, port, session.serverName);
    if (this.#entries.get(key)?.session === session) this.#entries.delete(key);
  }

  #matching(host: string, port: number | undefined): [string, Entry][] {
    checkEndpoint(host, port ?? 0);
    const name = normalizeHost(host);
    return [...this.#entries].filter(
      ([, entry]) => (entry.host === name || entry.session.serverName === name) && (port ?? entry.port) === entry.port,
    );
  }
}
