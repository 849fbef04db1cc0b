import { Agent as HttpAgent } from 'node:http';
import { type AgentOptions, Agent as HttpsAgent, type RequestOptions } from 'node:https';
import { RecentMap } from '../codec/recent-map.ts';
import { connect } from './node-environment.ts';
import { unsupportedOption } from './node-error.ts';
import { type ConnectOptions, SECURITY_OPTIONS } from './options/connect-options.ts';
import { digestOptions } from './options/digest.ts';
import type { TlsSocket } from './tls-socket.ts';

/**
 * An `https.Agent` whose connections are `connect`'s. Requests share a socket or a session only where all their TLS
 * options are the same.
 */
export class Agent extends HttpsAgent {
  readonly #sessions: RecentMap<Buffer>;

  constructor(options?: AgentOptions & Pick<ConnectOptions, 'allowTruncation'>) {
    super(options);
    this.#sessions = new RecentMap(options?.maxCachedSessions ?? 100);
    if (options && 'proxyEnv' in options && options.proxyEnv) {
      throw unsupportedOption('the option proxyEnv', 'Open the tunnel yourself, and pass it to connect as socket');
    }
  }

  /** Node's own name leaves out `checkServerIdentity` and `passphrase`, and reads binary files as text. */
  override getName(options: RequestOptions = {}): string {
    const digest = digestOptions(SECURITY_OPTIONS.map((name) => (options as Record<string, unknown>)[name]));
    return `${HttpAgent.prototype.getName.call(this, options)}:${digest}`;
  }

  override createConnection(options: RequestOptions): TlsSocket {
    const name = this.getName(options);
    return connect({ session: this.#sessions.get(name), ...(options as ConnectOptions) })
      .on('session', (session: Buffer) => this.#sessions.set(name, session))
      .on('close', (hadError: boolean) => hadError && this.#sessions.delete(name));
  }
}
