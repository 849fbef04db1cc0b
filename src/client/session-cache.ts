import { Session } from '../engine/session.ts';
import { MAX_TICKETS_PER_HOST } from '../errors/limits.ts';
import { normalizeServerName } from '../x509/server-name.ts';
import { badParam, checkEndpoint, checkInteger } from './arguments.ts';
import { Fifo, type Place } from './fifo.ts';

/** What is cached for one name at one host and port. */
interface Entry {
  readonly key: string;
  /** The last is offered first. At most one is a TLS 1.2 session, and the rest are single-use tickets. */
  sessions: Session[];
  /** Where it stands in the list of all entries, and in the list of each name that finds it. */
  readonly places: [list: string, place: Place<Entry>][];
}

const ALL = '';

function normalizeHost(host: string): string {
  try {
    return normalizeServerName(host).name;
  } catch {
    // Beside `serverName`, the host is whatever the transport understands.
    return host;
  }
}

const keyOf = (host: string, port: number, serverName: string): string =>
  `${port} ${serverName} ${host === serverName ? host : normalizeHost(host)}`;
const listOf = (name: string, port?: number): string => `${port ?? '*'} ${name}`;

/**
 * Sessions by host and port: one of TLS 1.2, and a few tickets of TLS 1.3. When it is full, the host that was used least
 * recently goes. Clients with different options can share a cache: each offers only what passes its own checks.
 */
export class SessionCache {
  /** The most hosts that it holds sessions for. Each port of a host counts. */
  readonly capacity: number;
  readonly #entries = new Map<string, Entry>();
  /** Each from the least to the most recently used. */
  readonly #lists = new Map<string, Fifo<Entry>>();

  constructor(capacity = 32) {
    this.capacity = checkInteger('The size of a session cache', capacity, 0);
  }

  get size(): number {
    return this.#entries.size;
  }

  /** The session for a host, or for the name that was verified there. Without a port, the one used last. */
  get(host: string, port?: number): Session | undefined {
    const list = this.#list(host, port);
    for (let entry = list?.last; entry; entry = list?.last) {
      this.#keep(entry, () => true);
      if (entry.sessions.length > 0) return entry.sessions.at(-1);
    }
    return undefined;
  }

  set(host: string, port: number, session: Session): void {
    checkEndpoint(host, port);
    if (!(session instanceof Session)) throw badParam('session', 'a Session', session);
    if (this.capacity === 0) return;
    const key = keyOf(host, port, session.serverName);
    const old = this.#entries.get(key);
    const sessions = (old?.sessions ?? []).filter(
      (other) => other !== session && other.usable && (other.singleUse || session.singleUse),
    );
    sessions.push(session);
    const tickets = sessions.filter(({ singleUse }) => singleUse);
    if (tickets.length > MAX_TICKETS_PER_HOST) sessions.splice(sessions.indexOf(tickets[0] as Session), 1);
    // V8 looks a key up more slowly for each time that it was deleted from a large map, so these keys stay.
    if (old) for (const [id, place] of old.places) this.#lists.get(id)?.remove(place);
    else if (this.size >= this.capacity) this.#remove(this.#lists.get(ALL)?.first as Entry);

    const name = host === session.serverName ? host : normalizeHost(host);
    const lists = [ALL, listOf(name), listOf(name, port)];
    if (name !== session.serverName) lists.push(listOf(session.serverName), listOf(session.serverName, port));
    const entry: Entry = { key, sessions, places: [] };
    for (const id of lists) {
      const list = this.#lists.get(id) ?? new Fifo();
      this.#lists.set(id, list);
      entry.places.push([id, list.push(entry)]);
    }
    this.#entries.set(key, entry);
  }

  /** Removes a host's sessions on one port, or on all. It says whether there was any. */
  delete(host: string, port?: number): boolean {
    const list = this.#list(host, port);
    while (list?.first) this.#remove(list.first);
    return list !== undefined;
  }

  clear(): void {
    this.#entries.clear();
    this.#lists.clear();
  }

  /** @internal The session for a new connection. Connections that start together get different tickets. */
  lookUp(host: string, port: number, serverName: string, takesTickets: boolean): Session | undefined {
    const sessions = this.#entries.get(keyOf(host, port, serverName))?.sessions ?? [];
    const newest = (ticket: boolean): Session | undefined =>
      sessions.findLast(({ usable, singleUse }) => usable && singleUse === ticket);
    const session = (takesTickets ? newest(true) : undefined) ?? newest(false);
    // It is used up only if the connection gets to offer it, so until then it waits behind the others.
    if (session?.singleUse) sessions.unshift(...sessions.splice(sessions.indexOf(session), 1));
    return session;
  }

  /** @internal Removes this very session, and leaves those of other connections. With `allTickets`, none is left. */
  evict(host: string, port: number, session: Session | undefined, allTickets = false): void {
    const entry = session && this.#entries.get(keyOf(host, port, session.serverName));
    if (entry) this.#keep(entry, (other) => other !== session && !(allTickets && other.singleUse));
  }

  #list(host: string, port: number | undefined): Fifo<Entry> | undefined {
    checkEndpoint(host, port ?? 0);
    return this.#lists.get(listOf(normalizeHost(host), port));
  }

  #keep(entry: Entry, wanted: (session: Session) => boolean): void {
    entry.sessions = entry.sessions.filter((session) => session.usable && wanted(session));
    if (entry.sessions.length === 0) this.#remove(entry);
  }

  #remove({ key, places }: Entry): void {
    this.#entries.delete(key);
    for (const [name, place] of places) {
      const list = this.#lists.get(name) as Fifo<Entry>;
      list.remove(place);
      if (!list.first) this.#lists.delete(name);
    }
  }
}
