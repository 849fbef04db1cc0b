import { TlsError } from '../errors/tls-error.ts';
import { normalizeServerName } from '../x509/server-name.ts';
import { Config } from './config.ts';
import { Connection } from './connection.ts';
import type { ConnectionInfo } from './info.ts';
import type { EngineOptions } from './options.ts';
import type { VersionName } from './profile.ts';
import { Session } from './session.ts';
import { exportKeyingMaterial } from './tls12/established.ts';

/**
 * A TLS client that does no I/O and starts no timer. Bytes move through four channels. Each has a `Buf` call, which
 * gives a view to read or fill, or `null` while the channel is shut, and an `Ack` call, which says how many bytes were
 * moved. A view is good until the next `Ack` on its own channel; one from `sendAppBuf` only until the next call.
 */
export class ClientEngine {
  /** Nothing is left to move. It is never set beside another flag. */
  static readonly CLOSED = 1;
  /** There are records for the server. */
  static readonly SENDREC = 2;
  /** There is room for records from the server. */
  static readonly RECVREC = 4;
  /** There is room for data to send. */
  static readonly SENDAPP = 8;
  /** There is verified data to read. */
  static readonly RECVAPP = 16;

  /** @internal Hears of what is odd but not fatal. */
  onWarning: ((message: string) => void) | undefined;
  /** @internal Whether writing may go on after the server has closed its side, as node:tls allows. */
  halfOpen = false;
  readonly #config: Config;
  #connection: Connection | undefined;

  /** Throws a `TlsError` for an option that cannot work. The engine is `CLOSED` until `reset`. */
  constructor(options: EngineOptions) {
    this.#config = options instanceof Config ? options : new Config(options);
  }

  /**
   * Drops any connection, and starts a handshake with the server that must prove `serverName`.
   * `session` is offered if it fits the name and the options; otherwise the handshake is a full one.
   */
  reset(serverName: string, session?: Session | null): void {
    const { name } = normalizeServerName(serverName);
    if (session != null && !(session instanceof Session)) {
      throw new TlsError('BAD_PARAM', 'A session must be a Session: read stored bytes with Session.fromBytes');
    }
    this.#connection?.fail(new TlsError('ABORTED', 'The engine was reset'));
    this.#connection = new Connection(this.#config, name, session ?? undefined, this);
    this.#connection.start();
  }

  /** The flags of the channels that are open. After a failure, its alert and the data before it still come first. */
  get state(): number {
    const connection = this.#connection;
    if (!connection || (this.inputEnded && this.outputEnded && connection.writer.waiting === 0))
      return ClientEngine.CLOSED;
    return (
      (this.sendRecBuf() ? ClientEngine.SENDREC : 0) |
      (this.#wantsRecords ? ClientEngine.RECVREC : 0) |
      (connection.takesData ? ClientEngine.SENDAPP : 0) |
      (connection.data ? ClientEngine.RECVAPP : 0)
    );
  }

  /**
   * While the engine waits for a provider, verifier or signer: a promise, which never rejects, for when it has gone on.
   * Look at `state` and `pending` again then. With the default provider and trust it is always `null`.
   */
  get pending(): Promise<void> | null {
    return this.#connection?.pending ?? null;
  }

  /** What the last finished handshake agreed. */
  get info(): ConnectionInfo | undefined {
    return this.#connection?.link.established?.info;
  }

  /** The session to resume next time, if the server gave one and no fatal alert has spoilt it. */
  get session(): Session | undefined {
    const session = this.#connection?.link.established?.session;
    return session?.revoked ? undefined : session;
  }

  /** The first failure. It stays `undefined` through a clean close. */
  get lastError(): TlsError | undefined {
    return this.#connection?.error;
  }

  /** During a handshake or renegotiation, the message that is awaited or being checked. */
  get step(): string | undefined {
    return this.#connection?.ended ? undefined : this.#connection?.link.channel.step;
  }

  /** Records to send to the server. */
  sendRecBuf(): Uint8Array | null {
    const records = this.#connection?.writer.peek();
    return records?.length ? records : null;
  }

  sendRecAck(count: number): void {
    if (this.#acknowledge('sendRec', this.sendRecBuf(), count)) this.#connection?.writer.consume(count);
  }

  /** Room for bytes from the server: never more than the rest of the current record. */
  recvRecBuf(): Uint8Array | null {
    return this.#wantsRecords ? (this.#connection as Connection).reader.space() : null;
  }

  recvRecAck(count: number): void {
    if (!this.#acknowledge('recvRec', this.recvRecBuf(), count)) return;
    this.#connection?.reader.advance(count);
    this.#connection?.pump();
  }

  /** Room for data to send. It leaves when the buffer is full, or on `flush` or `close`. */
  sendAppBuf(): Uint8Array | null {
    return this.#connection?.takesData ? this.#connection.writer.space() : null;
  }

  sendAppAck(count: number): void {
    if (this.#acknowledge('sendApp', this.sendAppBuf(), count)) this.#write((writer) => writer.advance(count));
  }

  /** Verified data from the server. */
  recvAppBuf(): Uint8Array | null {
    return this.#connection?.data ?? null;
  }

  recvAppAck(count: number): void {
    const connection = this.#connection;
    if (!this.#acknowledge('recvApp', this.recvAppBuf(), count) || !connection?.data) return;
    connection.data = count < connection.data.length ? connection.data.subarray(count) : null;
    connection.pump();
  }

  /** Seals the data that has gathered into a record. */
  flush(): void {
    if (this.buffered > 0) this.#write((writer) => writer.flush());
  }

  /** Flushes and sends close_notify. Data from the server goes on coming until its own. */
  close(): void {
    this.#connection?.close();
  }

  /** Keying material that only the two ends share (RFC 5705). The server must have extended master secret. */
  exportKeyingMaterial(length: number, label: string, context?: Uint8Array): Uint8Array {
    const established = this.#connection?.link.established;
    if (!established) throw new TlsError('BAD_STATE', 'Keying material can be exported only after the handshake');
    return exportKeyingMaterial(established, length, label, context);
  }

  // What follows is for this library's own drivers, which can spare the copies that the four channels imply.

  /** @internal A new engine with the same options. */
  fork(): ClientEngine {
    return new ClientEngine(this.#config as unknown as EngineOptions);
  }

  /** @internal Computes the key share. Call it once the ClientHello is on its way. */
  prepare(): void {
    const link = this.#connection?.link;
    const work = link?.prepare;
    if (!work || this.#connection?.ended) return;
    link.prepare = undefined;
    try {
      work();
    } catch {
      // It was only a guess at the group. If the server does choose it, the handshake meets the failure itself.
    }
  }

  /** @internal Takes what it can of `bytes`, and gives the count. They must not change while `pending` is set. */
  feed(bytes: Uint8Array): number {
    const connection = this.#connection;
    let at = 0;
    while (at < bytes.length && connection?.takesRecords) {
      at += connection.reader.feed(bytes.subarray(at));
      connection.pump();
    }
    return connection?.ended ? bytes.length : at;
  }

  /** @internal One record's data, which is the caller's for good. */
  takeData(): Uint8Array | null {
    const data = this.recvAppBuf();
    if (data) this.recvAppAck(data.length);
    return data;
  }

  /** @internal Takes what it can of `bytes`, which must not change until `sealing` is false, and gives the count. */
  queueData(bytes: Uint8Array): number {
    return this.#connection?.takesData ? (this.#write((writer) => writer.queue(bytes)) ?? 0) : 0;
  }

  /** @internal The records that are ready, which are the caller's for good. */
  takeRecords(): Uint8Array | null {
    const records = this.sendRecBuf();
    if (records) this.#connection?.writer.consume(records.length);
    return records;
  }

  /** @internal The pipe has ended, and all that it gave has been fed. */
  endOfInput(allowTruncation: boolean): void {
    this.#connection?.endOfInput(allowTruncation);
  }

  /** @internal A failure of the driver's. `lastError` then has it, with its phase and step. */
  fail(error: TlsError): void {
    this.#connection?.fail(error);
  }

  /** @internal Whether `takeRecords` will give more after `pending`. */
  get sealing(): boolean {
    return this.#connection?.writer.sealing ?? false;
  }

  /** @internal Bytes of data that wait for `flush`. */
  get buffered(): number {
    return this.#connection?.writer.buffered ?? 0;
  }

  /** @internal Whether all the data that will ever come has been taken. */
  get inputEnded(): boolean {
    const connection = this.#connection;
    return !connection || (connection.ended && !connection.data && connection.reader.empty);
  }

  /** @internal Whether nothing more can be written. */
  get outputEnded(): boolean {
    return this.#connection?.writer.closed ?? true;
  }

  /** @internal The DER of the first of `info.peerCertificates`, without the cost of describing them. Do not change it. */
  get leaf(): Uint8Array | undefined {
    return this.#connection?.link.established?.chain[0];
  }

  /** @internal What the ServerHello chose. Nothing vouches for it until the handshake is done. */
  get serverHello(): { version: VersionName; cipherSuite: string; maxFragmentLength: number | undefined } | undefined {
    const hello = this.#connection?.link.serverHello;
    return (
      hello && {
        version: hello.version.name,
        cipherSuite: hello.suite.name,
        maxFragmentLength: hello.maxFragmentLength,
      }
    );
  }

  get #wantsRecords(): boolean {
    const connection = this.#connection;
    return connection?.takesRecords === true && connection.reader.empty && !connection.data;
  }

  #write<T>(action: (writer: Connection['writer']) => T): T | undefined {
    const connection = this.#connection as Connection;
    // A long upload may see many renegotiations, with no data from the server between them.
    if (!connection.link.unmetRequest) connection.link.channel.helloRequests = 0;
    try {
      return action(connection.writer);
    } catch (thrown) {
      connection.fail(thrown);
      return undefined;
    }
  }

  /** Whether there is something to do. A view that the connection's end has overtaken is no fault of the caller's. */
  #acknowledge(channel: string, view: Uint8Array | null, count: number): boolean {
    if (count === 0 || (!view && this.#connection?.ended)) return false;
    if (!view) throw new TlsError('BAD_STATE', `${channel}Ack was called while ${channel}Buf gives null`);
    if (Number.isInteger(count) && count > 0 && count <= view.length) return true;
    throw new TlsError('BAD_PARAM', `${channel}Ack needs a count from 0 to ${view.length}, and got ${String(count)}`);
  }
}
