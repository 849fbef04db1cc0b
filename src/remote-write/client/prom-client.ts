import { checkClient, kindOf, signalOf } from '../../client/arguments.ts';
import type { Client } from '../../client/client.ts';
import { createLog, type LogLevel, type LogSink } from '../../client/log.ts';
import { asTlsError, TlsError, usageError } from '../../errors/tls-error.ts';
import { HttpConnection } from '../../http/connection.ts';
import { DEFAULT_TIMEOUT_MS, unlessAborted } from '../../timing/timers.ts';
import { checkDelay, checkOptionsObject } from '../arguments.ts';
import { WriteRequest } from '../write-request.ts';
import { type Auth, Endpoint } from './endpoint.ts';
import { Post } from './post.ts';
import { resultOfFailure, resultOfReply, type SendResult } from './send-result.ts';

const DEFAULT_IDLE_MS = 120_000;
const LEVEL_OF_OUTCOME = { success: 'info', retryable: 'warn', rejected: 'error' } as const;

export interface PromClientOptions {
  /** The receiver, path included. A name and password in it are sent as basic authentication. */
  url: string | URL;
  /** An `SSLClient` for `https://`, a plain transport for `http://`. Nothing else should use it meanwhile. */
  client: Client;
  auth?: Auth | undefined;
  /** Further headers, such as a tenant's `X-Scope-OrgID`. */
  headers?: Readonly<Record<string, string>> | undefined;
  /** For one request, from dialling to the end of the reply. 30 s by default. */
  timeoutMs?: number | undefined;
  /** How long to keep an idle connection: 2 minutes by default, or 2 s where it would hold the process open. */
  idleTimeoutMs?: number | undefined;
  /** How much to log; `'none'` by default. */
  debug?: 'none' | LogLevel | undefined;
  /** Where to log; `console.error` by default. */
  log?: LogSink | undefined;
}

/** Sends remote-write requests as HTTP/1.1 over a `Client`, one at a time, on a connection that it keeps alive. */
export class PromClient {
  readonly #endpoint: Endpoint;
  readonly #connection: HttpConnection;
  readonly #timeoutMs: number;
  readonly #log: LogSink;
  /** Settles when every call made so far has. */
  #turn: Promise<unknown> = Promise.resolve();

  /** Throws `BAD_PARAM` for a bad option. It does not connect. */
  constructor(options: PromClientOptions) {
    checkOptionsObject('PromClient', options);
    const { url, client, auth, headers, timeoutMs = DEFAULT_TIMEOUT_MS, idleTimeoutMs, debug, log } = options;
    this.#endpoint = new Endpoint(url, auth, headers);
    checkScheme(checkClient(client), this.#endpoint);
    if (idleTimeoutMs !== undefined) checkDelay('idleTimeoutMs', idleTimeoutMs, 0);
    this.#connection = new HttpConnection(client, this.#endpoint.address, {
      idleTimeoutMs,
      defaultIdleMs: DEFAULT_IDLE_MS,
    });
    this.#timeoutMs = checkDelay('timeoutMs', timeoutMs);
    this.#log = createLog(debug, log);
  }

  /**
   * Sends the samples that `request` holds at the time of the call, after any earlier calls have finished.
   * A failure is a result and never a rejection. Nothing is retried, except on a kept connection that had been closed.
   */
  async send(request: WriteRequest, options?: { signal?: AbortSignal | undefined }): Promise<SendResult> {
    if (!(request instanceof WriteRequest)) throw usageError(`send takes a WriteRequest, found ${kindOf(request)}`);
    let body: Uint8Array;
    try {
      body = request.toSnappyProto();
    } catch (thrown) {
      const error = asTlsError(thrown, 'INTERNAL', 'Could not encode the request');
      return this.#logged({ outcome: 'rejected', status: undefined, message: error.message, error });
    }
    return this.post(body, signalOf(options));
  }

  /** Closes the connection once the requests under way have finished. A later `send` dials again. */
  close(): Promise<void> {
    const closed = this.#turn.then(() => this.#connection.close());
    this.#turn = closed;
    return closed;
  }

  getClient(): Client {
    return this.#connection.client;
  }

  /** @internal */
  get renewsToken(): boolean {
    return this.#endpoint.renewsToken;
  }

  /** @internal */
  post(body: Uint8Array, signal: AbortSignal | undefined): Promise<SendResult> {
    const earlier = this.#turn;
    const result = this.#postAfter(earlier, body, signal);
    this.#turn = earlier.then(() => result).then(() => {});
    return result;
  }

  /** @internal */
  log(level: LogLevel, message: string): void {
    this.#log(level, `remote write to ${this.#endpoint.name}: ${message}`);
  }

  async #postAfter(earlier: Promise<unknown>, body: Uint8Array, signal: AbortSignal | undefined): Promise<SendResult> {
    const { secrets } = this.#endpoint;
    await unlessAborted(signal, earlier).catch(() => {});
    if (signal?.aborted) return resultOfFailure(new TlsError('ABORTED', 'Aborted before sending'), false, secrets);
    this.log('info', `sending ${body.length} bytes`);
    const post = new Post(this.#connection, this.#endpoint, (note) => this.log('info', note));
    const result = await post.run(body, this.#timeoutMs, signal).then(
      (reply) => resultOfReply(reply, post.unanswered, secrets),
      (failure: TlsError) => resultOfFailure(failure, post.unanswered, secrets),
    );
    return this.#logged(result);
  }

  #logged(result: SendResult): SendResult {
    this.log(LEVEL_OF_OUTCOME[result.outcome], `${result.outcome}: ${result.message}`);
    return result;
  }
}

function checkScheme(client: Client, { secure }: Endpoint): void {
  if (secure && client.secure !== true) {
    throw usageError(
      'An https:// URL needs a TLS client, and this one would send in the clear: wrap it in an SSLClient',
    );
  }
  if (!secure && client.secure === true) {
    throw usageError('An http:// URL needs a plain client, and this one is TLS: use https://, or give its transport');
  }
}
