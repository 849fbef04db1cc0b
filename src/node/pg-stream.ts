import type { Socket } from 'node:net';
import { TlsError } from '../errors/tls-error.ts';
import { badOption, nodeError } from './node-error.ts';
import type { ConnectOptions } from './options/connect-options.ts';
import { TlsSocket } from './tls-socket.ts';
import { dial, newSocket } from './wire.ts';

/** The options of `connect`, without those that say where to: pg gives the host and the port. */
export type PgStreamOptions = Omit<ConnectOptions, 'host' | 'port' | 'path' | 'socket'>;

/** PostgreSQL's SSLRequest: its length, then the code 1234.5679. */
const SSL_REQUEST = [0, 0, 0, 8, 0x04, 0xd2, 0x16, 0x2f];

/** Why the server's answer to an SSLRequest is not a yes. What it says is unauthenticated, so it is not repeated. */
function refusal(answer: Buffer): string | undefined {
  const letter = answer.toString('latin1', 0, 1);
  if (letter === 'N') return "The PostgreSQL server does not offer TLS. Set ssl = on in the server's postgresql.conf";
  if (letter !== 'S') return "The server did not answer PostgreSQL's SSLRequest with S or N. Check the host and port";
  return answer.length > 1 ? 'The PostgreSQL server sent plaintext after it had agreed to TLS' : undefined;
}

/** pg calls `connect` and takes this for a plain socket. What it writes waits until the server is verified. */
class PgSocket extends TlsSocket {
  readonly #socket: Socket;
  readonly #options: ConnectOptions;
  readonly #pgDoesTls: boolean;

  constructor(options: PgStreamOptions, pgDoesTls: boolean) {
    const socket = newSocket(options);
    // As pg does, it sends the host's name by SNI.
    super(socket, options, options.servername !== '');
    this.#socket = socket;
    this.#options = options;
    this.#pgDoesTls = pgDoesTls;
  }

  connect(portOrPath: number | string, host?: string): this {
    // Connecting would bring a destroyed net.Socket back to life.
    if (this.destroyed) return this;
    if (this.#pgDoesTls) {
      const message =
        'pgStream does the TLS, so pg must not. Give pg ssl: false, and no sslmode in its connection string';
      return this.destroy(badOption('ERR_INVALID_ARG_VALUE', message));
    }
    const fail = (code: 'UNEXPECTED' | 'TRUNCATED', message: string): void => {
      this.destroy(nodeError(new TlsError(code, message, { phase: 'connect' })));
    };
    const onEnd = (): void => fail('TRUNCATED', "The server hung up instead of answering PostgreSQL's SSLRequest");
    this.#socket.once('end', onEnd).once('data', (answer: Buffer) => {
      this.#socket.off('end', onEnd).pause();
      const why = refusal(answer);
      if (why) fail('UNEXPECTED', why);
      else this.startTls(host ?? 'localhost');
    });
    dial(this.#socket, { ...this.#options, ...(host ? { host, port: portOrPath } : { path: `${portOrPath}` }) });
    this.#socket.write(Uint8Array.from(SSL_REQUEST));
    return this;
  }
}

/**
 * The value for pg's `stream` option, beside `ssl: false`. It asks the server for TLS itself, and never goes on
 * without it.
 */
export function pgStream(options: PgStreamOptions = {}): () => TlsSocket {
  return (config?: { ssl?: unknown }) => new PgSocket(options, Boolean(config?.ssl));
}
