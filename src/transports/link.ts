import { notBytes } from '../client/arguments.ts';
import { DEFAULT_TIMEOUT_MS, Deadline } from '../client/deadline.ts';
import { attempt, defer, ignore } from '../client/deferred.ts';
import { Reader, takeChunk } from '../client/reader.ts';
import { isBytes } from '../codec/bytes.ts';
import { MAX_READ_AHEAD } from '../errors/limits.ts';
import { asTlsError, TlsError } from '../errors/tls-error.ts';

/**
 * One socket, WebSocket or pair of streams, from its opening to its close. This class keeps the queue and settles the
 * calls; a subclass reports its handle's events with `onOpen`, `onData`, `onEnd` and `onError`.
 */
export abstract class Link<Handle> {
  readonly reader = new Reader();
  handle: Handle | undefined;
  endReason: string | undefined;
  isOpen = false;
  stopping = false;
  protected destroyed = false;
  readonly #opened = defer();
  readonly #stopped = defer();
  readonly #writes = new Set<(error: TlsError) => void>();
  #earlyWrites = 0;
  #flowing: boolean | undefined;
  #failure: TlsError | undefined;
  readonly #deadline = new Deadline(DEFAULT_TIMEOUT_MS, () => this.destroy());

  /** Checks the handle, and starts to listen to it. */
  protected abstract listen(handle: Handle): void;
  /** Starts or stops the handle's delivery, as far as it can. */
  protected abstract flow(handle: Handle, on: boolean): void;
  /** Gives a promise if the caller must wait before it sends more. */
  protected abstract send(handle: Handle, data: Uint8Array): Promise<void> | undefined;
  /** Closes the handle once what was sent has left. */
  protected abstract close(handle: Handle): Promise<void>;
  /** Closes the handle now. */
  protected abstract drop(handle: Handle): void;

  constructor() {
    this.#opened.promise.catch(ignore);
  }

  get connected(): boolean {
    return this.isOpen && (this.reader.end === undefined || this.reader.queue.length > 0);
  }

  get hasUnread(): boolean {
    return this.reader.hasUnread;
  }

  attach(handle: Handle): void {
    this.listen(handle);
    this.handle = handle;
    // A dial that ends late has nobody left to close it.
    if (this.destroyed) this.drop(handle);
    else if (this.#flowing) this.flow(handle, true);
  }

  /** Resolves once the handle is open. */
  open(): Promise<void> {
    this.#regulate();
    return this.#opened.promise;
  }

  read(): Promise<Uint8Array | null> {
    const chunk = this.reader.request(takeChunk);
    this.#regulate();
    return chunk;
  }

  write(data: Uint8Array): Promise<void> {
    if (this.isOpen && this.#earlyWrites === 0) return this.#write(data);
    this.#earlyWrites++;
    return this.open().then(() => {
      this.#earlyWrites--;
      return this.#write(data);
    });
  }

  /** What was written still leaves, unless the peer holds it back for 30 s. */
  stop(): Promise<void> {
    if (this.isOpen && !this.stopping && !this.#failure) {
      this.#endReading();
      this.#deadline.runWhile(true);
      attempt(() => this.close(this.handle as Handle)).then(
        () => this.#release(),
        () => this.destroy(),
      );
    } else if (!this.stopping) this.destroy();
    return this.#stopped.promise;
  }

  destroy(): void {
    if (this.destroyed) return;
    this.destroyed = true;
    this.#endReading();
    this.#release();
    if (this.handle) attempt(() => this.drop(this.handle as Handle)).catch(ignore);
  }

  /** Ends the link with an error, which reads get after the data that came before it. */
  onError(thrown: unknown, what: string): void {
    if (this.destroyed) return;
    const error = this.isOpen
      ? asTlsError(thrown, 'IO', what, { phase: 'data' })
      : asTlsError(thrown, 'CONNECT_FAILED', 'Cannot connect', { phase: 'connect' });
    this.reader.finish(error);
    this.#refuse(error);
    if (this.stopping) this.destroy();
    else if (this.handle) attempt(() => this.drop(this.handle as Handle)).catch(ignore);
  }

  protected onOpen(): void {
    if (this.#failure) return;
    this.isOpen = true;
    this.#opened.resolve();
  }

  protected onData(chunk: unknown): void {
    if (isBytes(chunk)) this.reader.push(chunk);
    else this.onError(notBytes(chunk), '');
    this.#regulate();
  }

  protected onEnd(): void {
    this.reader.finish(null);
  }

  #write(data: Uint8Array): Promise<void> {
    if (this.#failure || this.stopping) return Promise.reject(this.stopping ? stopped() : this.#failure);
    this.#regulate();
    return new Promise((resolve, reject) => {
      const fail = (thrown: unknown): void => {
        this.#writes.delete(fail);
        reject(asTlsError(thrown, 'IO', 'Writing to the transport failed', { phase: 'data' }));
      };
      this.#writes.add(fail);
      attempt(() => this.send(this.handle as Handle, data)).then(() => {
        this.#writes.delete(fail);
        resolve();
      }, fail);
    });
  }

  #regulate(): void {
    const wanted = this.reader.queue.length < MAX_READ_AHEAD;
    if (wanted === this.#flowing) return;
    this.#flowing = wanted;
    if (this.handle) this.flow(this.handle, wanted);
  }

  /** Input is still taken and thrown away, since a peer that cannot send may stop reading. */
  #endReading(): void {
    this.stopping = true;
    this.reader.queue.clear();
    this.reader.finish(null);
    if (!this.destroyed) this.#regulate();
  }

  #refuse(error: TlsError): void {
    this.#failure ??= error;
    this.#opened.reject(error);
    for (const fail of this.#writes) fail(error);
  }

  #release(): void {
    this.#deadline.clear();
    if (!this.isOpen || this.#writes.size > 0) this.#refuse(stopped());
    this.#stopped.resolve();
  }
}

function stopped(): TlsError {
  return new TlsError('CLOSED', 'The transport was stopped', { phase: 'close' });
}
