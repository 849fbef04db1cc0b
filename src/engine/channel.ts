import { ByteQueue } from '../codec/byte-queue.ts';
import { concat } from '../codec/bytes.ts';
import { Reader } from '../codec/reader.ts';
import { Writer } from '../codec/writer.ts';
import { ALERTS, type AlertName } from '../errors/alerts.ts';
import { MAX_FRAGMENT, MAX_HANDSHAKE_MESSAGE, MAX_HELLO_REQUESTS } from '../errors/limits.ts';
import { TlsError } from '../errors/tls-error.ts';
import type { TraceEvent } from './options.ts';
import { ALERT, CHANGE_CIPHER_SPEC, HANDSHAKE, type RecordCipher } from './record/cipher.ts';
import type { RecordReader } from './record/reader.ts';
import type { RecordWriter } from './record/writer.ts';

/** Part of a handshake. It yields a promise to wait for that, and `null` to wait for the server. */
export type Step<T> = Generator<PromiseLike<unknown> | null, T, unknown>;

const TYPES = {
  HelloRequest: 0,
  ClientHello: 1,
  ServerHello: 2,
  NewSessionTicket: 4,
  Certificate: 11,
  ServerKeyExchange: 12,
  CertificateRequest: 13,
  ServerHelloDone: 14,
  CertificateVerify: 15,
  ClientKeyExchange: 16,
  Finished: 20,
  // It has a record type of its own, but takes its turn among the messages.
  ChangeCipherSpec: -1,
} as const;

export type MessageName = keyof typeof TYPES;

interface MessageHeader {
  readonly type: number;
  readonly length: number;
  readonly bytes: Uint8Array;
}

const clock = (): number => globalThis.performance?.now() ?? Date.now();

/** The handshake's view of the records: whole messages, in order, and the transcript of them. */
export class Channel {
  /** The message that is awaited or being checked, during a handshake. */
  step: MessageName | undefined;
  /** Requests to renegotiate since the last data. */
  helloRequests = 0;
  /** Set when the connection ends. A handshake whose own callback ended it is then unwound at its next move. */
  ended = false;

  readonly #reader: RecordReader;
  readonly #writer: RecordWriter;
  readonly #trace: ((event: TraceEvent) => void) | undefined;
  readonly #started: number;
  readonly #input = new ByteQueue();
  #next: MessageHeader | undefined;
  #transcript: Uint8Array[] = [];
  /** Messages, and the cipher of a ChangeCipherSpec, that leave together when the server's turn comes. */
  #flight: (Uint8Array | RecordCipher)[] = [];

  constructor(reader: RecordReader, writer: RecordWriter, trace: ((event: TraceEvent) => void) | undefined) {
    this.#reader = reader;
    this.#writer = writer;
    this.#trace = trace;
    this.#started = trace ? clock() : 0;
  }

  /** Whether we have ended our side, so that nothing more can be sent. */
  get closed(): boolean {
    return this.#writer.closed;
  }

  get midMessage(): boolean {
    return this.#next !== undefined || this.#input.length > 0;
  }

  /** Takes the content of a handshake or ChangeCipherSpec record. */
  push(type: number, content: Uint8Array): void {
    if (type === HANDSHAKE) {
      this.#input.append(content);
      return;
    }
    if (this.midMessage) throw new TlsError('UNEXPECTED', 'The server sent ChangeCipherSpec inside another message');
    this.#next = { type: TYPES.ChangeCipherSpec, length: 0, bytes: content };
  }

  /** Every message since the ClientHello, as the hashes and signatures cover them. */
  transcript(): Uint8Array {
    this.#checkGoing();
    const whole = concat(this.#transcript);
    this.#transcript = [whole];
    return whole;
  }

  /** Gives the body of the next message, which must be a `name`. */
  *receive(name: MessageName): Step<Uint8Array> {
    const header = yield* this.#expect(name);
    if (header.length > MAX_HANDSHAKE_MESSAGE) {
      const limit = `the limit is ${MAX_HANDSHAKE_MESSAGE}`;
      throw new TlsError('LIMIT_EXCEEDED', `The server's ${name} has ${header.length} bytes, and ${limit}`);
    }
    while (this.#input.length < header.length) yield null;
    const body = this.#input.take(header.length);
    this.#next = undefined;
    this.#transcript.push(header.bytes, body);
    this.#report('received', name, header.bytes.length + body.length);
    return body;
  }

  /** Whether the next message is a `name`. It stays to be received. */
  *nextIs(name: MessageName): Step<boolean> {
    return (yield* this.#peek()).type === TYPES[name];
  }

  /** Opens all later records with `cipher`. */
  *receiveChangeCipherSpec(cipher: RecordCipher): Step<void> {
    const { bytes } = yield* this.#expect('ChangeCipherSpec');
    if (bytes.length !== 1 || bytes[0] !== 1)
      throw new TlsError('BAD_CCS', "The server's ChangeCipherSpec is malformed");
    this.#next = undefined;
    this.#reader.changeCipher(cipher);
    this.#report('received', 'ChangeCipherSpec', 1);
  }

  /** Waits, between handshakes, for the one message that may come then. */
  *receiveHelloRequest(): Step<void> {
    yield* this.#expect('HelloRequest');
    this.#takeHelloRequest();
  }

  send(name: MessageName, writeBody: (writer: Writer) => unknown): void {
    const message = Writer.build((writer) => writer.uint(1, TYPES[name]).vector(3, () => writeBody(writer)));
    this.#transcript.push(message);
    this.#flight.push(message);
    this.#report('sent', name, message.length);
  }

  /** Seals all later records with `cipher`. */
  sendChangeCipherSpec(cipher: RecordCipher): void {
    this.#flight.push(cipher);
    this.#report('sent', 'ChangeCipherSpec', 1);
  }

  /** A warning is optional, so none is added to a backlog that a server which does not read could make endless. */
  sendWarning(name: AlertName): void {
    if (this.#writer.waiting < 8 * MAX_FRAGMENT) this.#writer.send(ALERT, Uint8Array.of(1, ALERTS[name]));
  }

  endFlight(): void {
    for (const item of this.#flight.splice(0)) {
      if (item instanceof Uint8Array) {
        this.#writer.send(HANDSHAKE, item);
      } else {
        this.#writer.send(CHANGE_CIPHER_SPEC, Uint8Array.of(1));
        this.#writer.changeCipher(item);
      }
    }
  }

  endHandshake(): void {
    this.endFlight();
    this.#transcript = [];
    this.step = undefined;
  }

  /** Sets the version of the records that we send and, once it is `agreed`, of those that we take. */
  useVersion(version: number, agreed: boolean): void {
    this.#writer.version = version;
    if (agreed) this.#reader.version = version;
  }

  useFragmentLength(length = MAX_FRAGMENT): void {
    this.#reader.fragmentLength = length;
    this.#writer.fragmentLength = length;
  }

  *#expect(name: MessageName): Step<MessageHeader> {
    if (name !== 'HelloRequest') this.step = name;
    const header = yield* this.#peek();
    if (header.type === TYPES[name]) return header;
    const found = Object.keys(TYPES).find((key) => TYPES[key as MessageName] === header.type);
    const expected = this.step ? `where ${name} belongs` : 'after the handshake';
    throw new TlsError('UNEXPECTED', `The server sent ${found ?? `a message of type ${header.type}`} ${expected}`);
  }

  *#peek(): Step<MessageHeader> {
    this.#checkGoing();
    this.endFlight();
    for (;;) {
      while (!this.#next && this.#input.length < 4) yield null;
      this.#next ??= readHeader(this.#input.take(4));
      // RFC 5246 §7.4.1.1: during a handshake a HelloRequest is ignored, and is no part of the transcript.
      if (this.#next.type !== TYPES.HelloRequest || !this.step) return this.#next;
      this.#takeHelloRequest();
    }
  }

  #takeHelloRequest(): void {
    if (this.#next?.length !== 0) throw new TlsError('BAD_HANDSHAKE', "The server's HelloRequest is not empty");
    if (++this.helloRequests > MAX_HELLO_REQUESTS) {
      const limit = `more than ${MAX_HELLO_REQUESTS} times with no data between`;
      throw new TlsError('LIMIT_EXCEEDED', `The server asked to renegotiate ${limit}`);
    }
    this.#next = undefined;
    this.#report('received', 'HelloRequest', 4);
  }

  #report(direction: TraceEvent['direction'], type: MessageName, length: number): void {
    if (!this.ended) this.#trace?.({ direction, type, length, time: clock() - this.#started });
    this.#checkGoing();
  }

  #checkGoing(): void {
    if (this.ended) throw new TlsError('ABORTED', 'The connection has ended');
  }
}

function readHeader(bytes: Uint8Array): MessageHeader {
  return Reader.parse(bytes, 'A header', 'BAD_HANDSHAKE', (reader) => ({
    type: reader.uint(1),
    length: reader.uint(3),
    bytes,
  }));
}
