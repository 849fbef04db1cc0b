import type { Session } from '../engine/session.ts';
import type { TlsError } from '../errors/tls-error.ts';
import type { Connection } from './connection.ts';
import type { Settings } from './options.ts';

export interface Target {
  readonly host: string;
  readonly port: number;
  readonly serverName: string;
  readonly session?: Session | undefined;
  readonly signal?: AbortSignal | undefined;
}

/** Who hears of a connection's life. */
export interface Observer {
  /** After each step of a handshake. */
  progressed?(): void;
  /** After the first handshake, and after each renegotiation. */
  handshakeDone?(): void;
  failed?(error: TlsError): void;
  closed?(): void;
}

/** Keeps the session cache and the log in step with a connection. `declined` hears that the first handshake was full. */
export function observe(connection: Connection, target: Target, { cache, log }: Settings, declined: () => void): void {
  const { host, port } = target;
  const { engine } = connection;
  const peer = `${host}:${port}`;
  const started = Date.now();
  let session = target.session;
  let first = true;
  log('info', `Connecting to ${peer}`);
  engine.onWarning = (message) => log('warn', `${peer}: ${message}`);
  connection.observer = {
    handshakeDone() {
      cache.evict(host, port, session);
      session = engine.session;
      if (session) cache.set(host, port, session);
      const { version, cipherSuite, resumed } = engine.info ?? {};
      if (first && !resumed) declined();
      const what = first ? `Connected to ${peer} in ${Date.now() - started} ms` : `Renegotiated with ${peer}`;
      log('info', `${what}: ${version}, ${cipherSuite}, ${resumed ? 'resumed' : 'full handshake'}`);
      first = false;
    },
    failed(error) {
      // RFC 5246 §7.2.2. A server may also just hang up on a session that it cannot read.
      if (error.alert || error.phase === 'handshake') cache.evict(host, port, session);
      log('error', `${peer}: ${error.code}: ${error.message}`);
    },
    closed: () => log('info', `Closed the connection to ${peer}`),
  };
}
