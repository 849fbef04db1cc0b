import { ALERTS, type Alert, alertName } from '../errors/alerts.ts';
import { alertFor } from '../errors/codes.ts';
import { MAX_EMPTY_RECORDS, MAX_WARNINGS } from '../errors/limits.ts';
import { asTlsError, TlsError } from '../errors/tls-error.ts';
import { Channel, type Step } from './channel.ts';
import { type Config, hostNameToSend } from './config.ts';
import { adviceOnHangUp, fatalAlert, sentences } from './diagnosis.ts';
import { ALERT, APPLICATION_DATA } from './record/cipher.ts';
import { type IncomingRecord, RecordReader } from './record/reader.ts';
import { RecordWriter } from './record/writer.ts';
import type { Session } from './session.ts';
import type { Link } from './tls12/context.ts';
import { converse } from './tls12/flow.ts';

const WARNING = 1;
const FATAL = 2;

interface Owner {
  readonly onWarning: ((message: string) => void) | undefined;
  readonly halfOpen: boolean;
}

/** One connection's life: it hands each record in turn to the handshake or the application, and decides how it ends. */
export class Connection {
  readonly reader: RecordReader;
  readonly writer: RecordWriter;
  readonly link: Link;
  /** Verified data that the application has not taken. Every later record waits behind it. */
  data: Uint8Array | null = null;
  error: TlsError | undefined;

  readonly #owner: Owner;
  readonly #flow: Step<never>;
  /** Whether the handshake waits for a promise. */
  #busy = false;
  /** Whether the handshake is on the stack, as it is when a user's callback calls back in. */
  #running = false;
  #signal: { promise: Promise<void>; wake: () => void } | undefined;
  #pipeEnd: { allowTruncation: boolean } | undefined;
  #alertLevel: number | undefined;
  #emptyRecords = 0;
  #warnings = 0;

  constructor(config: Config, serverName: string, session: Session | undefined, owner: Owner) {
    this.#owner = owner;
    const warn = (message: string): void => owner.onWarning?.(message);
    this.reader = new RecordReader(config.receiveBuffer, () => this.#settled());
    this.writer = new RecordWriter(config.sendBuffer, (failure) => {
      if (failure) this.fail(failure.thrown);
      this.#settled();
    });
    const channel = new Channel(this.reader, this.writer, config.trace);
    this.link = { config, channel, serverName, sni: config.sni ?? hostNameToSend(serverName), warn, sessions: [] };
    this.#flow = converse(this.link, session);
  }

  /** No more input is taken: the server has closed, or something has failed. */
  get ended(): boolean {
    return this.link.channel.ended;
  }

  get pending(): Promise<void> | null {
    if (!(this.writer.sealing || this.reader.opening || (this.#busy && !this.ended))) return null;
    if (!this.#signal) {
      let wake!: () => void;
      const promise = new Promise<void>((resolve) => {
        wake = resolve;
      });
      this.#signal = { promise, wake };
    }
    return this.#signal.promise;
  }

  get takesRecords(): boolean {
    return !this.ended && !this.#busy && !this.#pipeEnd && this.reader.hasRoom;
  }

  get takesData(): boolean {
    return !this.writer.closed && this.writer.waiting === 0 && !this.link.channel.step;
  }

  start(): void {
    this.#resume(() => this.#flow.next());
  }

  /** Handles every record whose turn has come. */
  pump(): void {
    if (this.#running) return;
    try {
      while (!this.data && !this.#busy) {
        const record = this.reader.shift();
        if (!record) break;
        this.#dispatch(record);
      }
      if (this.#pipeEnd && !this.ended && !this.data && !this.#busy && this.reader.empty) {
        this.#peerLeft(false, this.#pipeEnd.allowTruncation);
      }
    } catch (thrown) {
      this.reader.discard();
      this.fail(thrown);
    }
  }

  endOfInput(allowTruncation: boolean): void {
    this.#pipeEnd ??= { allowTruncation };
    this.pump();
  }

  /** Ends our side. Reading goes on, unless there is not yet a connection to read from. */
  close(): void {
    if (this.writer.closed) return;
    try {
      if (!this.link.established) {
        this.link.channel.ended = true;
        this.#sendAlert(WARNING, ALERTS.user_canceled);
      }
      this.#sendAlert(WARNING, ALERTS.close_notify);
      this.writer.closed = true;
    } catch (thrown) {
      this.fail(thrown);
    }
    this.#wake();
  }

  /** Records the first failure, and sends the alert that goes with it. Data that was verified before stays. */
  fail(thrown: unknown): void {
    const { closed, abandoned, waiting } = this.writer;
    if (this.error || (this.ended && closed && !abandoned && waiting === 0)) return;
    const error = asTlsError(thrown, 'INTERNAL', 'The TLS engine or its crypto provider failed');
    const { channel, sessions, unmetRequest } = this.link;
    const { step } = channel;
    const phase = step ? 'handshake' : this.writer.closed || error.phase === 'close' ? 'close' : 'data';
    const alert = error.code === 'RECV_FATAL_ALERT' ? error.alert : this.#sendFatalAlert(error);
    if (alert?.direction !== 'sent') this.writer.abandon();
    if (alert ?? alertFor(error.code)) for (const session of sessions) session.revoke();
    const hungUp = error.code === 'TRUNCATED' || error.code === 'IO';
    const message = sentences(error.message, hungUp && (unmetRequest ?? adviceOnHangUp(this.link)));
    const details = { phase, step, alert, cause: error.cause, kind: error.kind } as const;
    this.error = new TlsError(error.code, step ? `${message} (handshake step: ${step})` : message, details);
    this.link.channel.ended = true;
    this.writer.closed = true;
    this.#wake();
  }

  #sendFatalAlert({ code }: TlsError): Alert | undefined {
    const name = alertFor(code);
    if (!name || this.writer.closed || !this.writer.started) return undefined;
    try {
      this.writer.dropData();
      this.#sendAlert(FATAL, ALERTS[name]);
      return { name, number: ALERTS[name], direction: 'sent' };
    } catch {
      // The failure at hand says more than the failure to report it.
      return undefined;
    }
  }

  #sendAlert(level: number, number: number): void {
    if (this.writer.started) this.writer.send(ALERT, Uint8Array.of(level, number));
  }

  #dispatch({ type, read }: Required<IncomingRecord>): void {
    // A failure of the pipe or of our sending leaves the data before it good. Nothing else is worth reading then.
    if (this.ended && type !== APPLICATION_DATA) {
      this.reader.discard();
      return;
    }
    const content = read();
    if (type !== ALERT && this.#alertLevel !== undefined)
      throw new TlsError('BAD_ALERT', 'The server sent half an alert');
    if (type === APPLICATION_DATA) {
      this.#receiveData(content);
    } else if (content.length === 0) {
      throw new TlsError(
        'UNEXPECTED',
        'The server sent an empty record that is not data, which RFC 5246 §6.2.1 forbids',
      );
    } else if (type === ALERT) {
      this.#receiveAlerts(content);
    } else {
      this.link.channel.push(type, content);
      this.#resume(() => this.#flow.next());
    }
  }

  #receiveData(content: Uint8Array): void {
    const { channel, established } = this.link;
    // RFC 5246 §6.2.1 and §7.4.9: data may flow through a renegotiation, but never under keys not yet confirmed.
    if (!established || channel.step === 'Finished') {
      throw new TlsError('UNEXPECTED', 'The server sent data before its Finished');
    }
    if (content.length > 0) {
      this.data = content;
      this.#emptyRecords = this.#warnings = channel.helloRequests = 0;
    } else if (++this.#emptyRecords > MAX_EMPTY_RECORDS) {
      throw new TlsError('LIMIT_EXCEEDED', `The server sent more than ${MAX_EMPTY_RECORDS} empty records in a row`);
    }
  }

  /** RFC 5246 §7.2. An alert is two bytes, and like any content may be split or packed. */
  #receiveAlerts(content: Uint8Array): void {
    for (const byte of content) {
      if (this.ended) return;
      const level = this.#alertLevel;
      this.#alertLevel = level === undefined ? byte : undefined;
      if (level === undefined) continue;
      const { channel } = this.link;
      if (level !== WARNING && level !== FATAL)
        throw new TlsError('BAD_ALERT', `The server sent an alert of level ${level}`);
      // A server that will not renegotiate leaves our hello unanswered for ever.
      if (level === FATAL || (byte === ALERTS.no_renegotiation && channel.step && this.link.established)) {
        throw fatalAlert(byte, this.link);
      }
      if (byte === ALERTS.close_notify) {
        this.#peerLeft(true, false);
      } else if (++this.#warnings > MAX_WARNINGS) {
        throw new TlsError('LIMIT_EXCEEDED', `The server sent more than ${MAX_WARNINGS} warnings with no data between`);
      } else {
        this.link.warn(`The server sent the warning ${alertName(byte)} (${byte})`);
      }
    }
  }

  /** The server has sent close_notify, or the pipe has ended without one. */
  #peerLeft(notified: boolean, allowTruncation: boolean): void {
    const { channel, established, unmetRequest } = this.link;
    // A server that leaves because we would not renegotiate has not answered, however politely it leaves.
    const rebuffed = unmetRequest !== undefined && channel.helloRequests > 0 && !this.writer.closed;
    const truncated = (how: string): TlsError => new TlsError('TRUNCATED', `The server closed the connection${how}`);
    if (!established) throw truncated(' before the handshake was done');
    if (!notified && (this.reader.midRecord || this.#alertLevel !== undefined))
      throw truncated(' in the middle of a record');
    if (rebuffed) throw truncated('');
    if (!notified && !allowTruncation) {
      throw truncated(
        ' without close_notify, so the data may be cut short. If your protocol can tell, pass `allowTruncation`',
      );
    }
    // RFC 5246 §7.2.1: a close_notify is answered with ours.
    if (!this.#owner.halfOpen || channel.step) this.close();
    this.link.channel.ended = true;
  }

  /** Runs the handshake until it needs the server or a promise. */
  #resume(advance: () => IteratorResult<PromiseLike<unknown> | null, never>): void {
    if (this.ended) return;
    this.#running = true;
    try {
      const { established } = this.link;
      const awaited = advance().value;
      // A long upload may see many renegotiations, each with a warning, and no data from the server between them.
      if (this.link.established !== established) this.#warnings = 0;
      if (!awaited) return;
      this.#busy = true;
      const goOn = (next: typeof advance): void => {
        this.#busy = false;
        this.#resume(next);
        this.#settled();
      };
      Promise.resolve(awaited).then(
        (value) => goOn(() => this.#flow.next(value)),
        (thrown: unknown) => goOn(() => this.#flow.throw(thrown)),
      );
    } catch (thrown) {
      if (!this.ended) this.fail(thrown);
    } finally {
      this.#running = false;
    }
  }

  #settled(): void {
    this.pump();
    this.#wake();
  }

  #wake(): void {
    this.#signal?.wake();
    this.#signal = undefined;
  }
}
