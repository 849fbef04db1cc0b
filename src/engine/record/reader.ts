import { copyBytes, EMPTY } from '../../codec/bytes.ts';
import { Reader } from '../../codec/reader.ts';
import { isPromise } from '../../crypto/task.ts';
import { MAX_FRAGMENT, MAX_RECORDS_IN_FLIGHT, MAX_SEQUENCE } from '../../errors/limits.ts';
import { TlsError } from '../../errors/tls-error.ts';
import { notTls, wornOut } from '../diagnosis.ts';
import { ALERT, APPLICATION_DATA, CHANGE_CIPHER_SPEC, HEADER_LENGTH, type RecordCipher } from './cipher.ts';

export interface IncomingRecord {
  readonly type: number;
  /** Gives the authentic plaintext, or throws why there is none. It is absent while the record is being opened. */
  read?: () => Uint8Array;
}

interface Header {
  readonly type: number;
  readonly version: number;
  /** Bytes of the body that are still to come. */
  left: number;
}

/** Turns the bytes from the server into opened records, in order. A failure takes its turn among them. */
export class RecordReader {
  /** The version that records must carry, once one is agreed. */
  version: number | undefined;
  /** The most data in a record that the server has agreed to. */
  fragmentLength = MAX_FRAGMENT;

  readonly #bufferSize: number;
  readonly #onOpened: () => void;
  readonly #headerBuffer = new Uint8Array(HEADER_LENGTH);
  #bodyBuffer = EMPTY;
  #filled = 0;
  #header: Header | undefined;
  #cipher: RecordCipher | undefined;
  #sequence = 0;
  #dataBytes = 0;
  #records: IncomingRecord[] = [];

  /** `onOpened` is called when a cipher's promise has settled. */
  constructor(bufferSize: number, onOpened: () => void) {
    this.#bufferSize = bufferSize;
    this.#onOpened = onOpened;
  }

  get empty(): boolean {
    return this.#records.length === 0;
  }

  /** Whether the next record is still being opened. */
  get opening(): boolean {
    return !this.empty && this.#records[0]?.read === undefined;
  }

  /** Whether more may be fed. Only data can be read past, since any other record may change the keys. */
  get hasRoom(): boolean {
    const { length } = this.#records;
    // One more may be with the application, not yet read.
    return length === 0 || (length + 1 < MAX_RECORDS_IN_FLIGHT && this.#records[length - 1]?.type === APPLICATION_DATA);
  }

  get midRecord(): boolean {
    return this.#header !== undefined || this.#filled > 0;
  }

  changeCipher(cipher: RecordCipher): void {
    this.#cipher = cipher;
    this.#sequence = 0;
    this.#dataBytes = 0;
    this.#bodyBuffer = EMPTY;
  }

  /** Room for exactly the rest of the header or of the body, so that nothing past the last record is ever read. */
  space(): Uint8Array {
    if (!this.#header) return this.#headerBuffer.subarray(this.#filled);
    const wanted = this.#wanted();
    if (this.#bodyBuffer.length < wanted) this.#bodyBuffer = new Uint8Array(wanted);
    return this.#bodyBuffer.subarray(this.#filled, wanted);
  }

  /** Takes `count` bytes that were put in `space()`. */
  advance(count: number): void {
    this.#filled += count;
    if (this.#filled < this.#wanted()) return;
    const whole = this.#header ? this.#bodyBuffer.subarray(0, this.#filled) : this.#headerBuffer;
    this.#filled = 0;
    this.#accept(whole);
  }

  /** Takes up to one header or body from `bytes`, in place where it is whole, and gives the count. */
  feed(bytes: Uint8Array): number {
    const wanted = this.#wanted();
    if (this.#filled === 0 && bytes.length >= wanted) {
      this.#accept(bytes.subarray(0, wanted));
      return wanted;
    }
    const count = Math.min(bytes.length, wanted - this.#filled);
    this.space().set(bytes.subarray(0, count));
    this.advance(count);
    return count;
  }

  /** The next record, if it has been opened. */
  shift(): Required<IncomingRecord> | undefined {
    return this.#records[0]?.read ? (this.#records.shift() as Required<IncomingRecord>) : undefined;
  }

  discard(): void {
    this.#records = [];
  }

  /** A record in the clear is passed on in pieces, so a small buffer can take a long certificate chain. */
  #wanted(): number {
    if (!this.#header) return HEADER_LENGTH;
    return this.#cipher ? this.#header.left : Math.min(this.#header.left, this.#bufferSize);
  }

  #accept(bytes: Uint8Array): void {
    try {
      if (this.#header) {
        this.#acceptBody(this.#header, bytes);
        return;
      }
      this.#header = this.#checkHeader(bytes);
      if (this.#header.left === 0) this.#acceptBody(this.#header, EMPTY);
    } catch (thrown) {
      this.#records.push({ type: 0, read: throwing(thrown) });
    }
  }

  #checkHeader(bytes: Uint8Array): Header {
    const header = Reader.parse(bytes, 'A record header', 'BAD_LENGTH', readHeader);
    const { type, version, left } = header;
    const cipher = this.#cipher;
    if (version >> 8 !== 3 && this.version === undefined) throw notTls(bytes);
    if (type < CHANGE_CIPHER_SPEC || type > APPLICATION_DATA) {
      throw new TlsError('UNKNOWN_TYPE', `The server sent a record of the unknown type ${type}`);
    }
    // An alert in the clear may say that the server disagrees on the version, and is worth more than this error.
    if (version !== (this.version ?? version) && (cipher || type !== ALERT)) {
      const [found, agreed] = [version, this.version].map((value) => value?.toString(16));
      throw new TlsError('BAD_VERSION', `The server sent a record of version 0x${found} after agreeing on 0x${agreed}`);
    }
    const overhead = cipher?.maxOverhead ?? 0;
    if (left > MAX_FRAGMENT + overhead) throw tooLong(left, MAX_FRAGMENT + overhead);
    if (cipher && left > this.#bufferSize + overhead) {
      const needed = Math.min(MAX_FRAGMENT, left - Math.min(cipher.sealedLength(0), overhead));
      throw new TlsError(
        'TOO_LARGE',
        `The server sent a record that needs a receive buffer of ${needed} bytes, and bufferSizes.receive is ` +
          `${this.#bufferSize}. Raise it, or set maxFragmentLength if the server supports that`,
      );
    }
    return header;
  }

  #acceptBody(header: Header, body: Uint8Array): void {
    const { type, version } = header;
    const cipher = this.#cipher;
    header.left -= body.length;
    if (header.left === 0) this.#header = undefined;
    if (!cipher) {
      const plaintext = copyBytes(body);
      this.#records.push({ type, read: () => plaintext });
      return;
    }
    if (type === APPLICATION_DATA) this.#dataBytes += body.length;
    if (this.#dataBytes > (cipher.receiveLimit ?? this.#dataBytes)) throw wornOut(`${cipher.receiveLimit} bytes`);
    if (this.#sequence >= MAX_SEQUENCE) throw wornOut(`${MAX_SEQUENCE} records`);

    const opened = cipher.open({ sequence: this.#sequence++, type, version }, body);
    const record: IncomingRecord = { type };
    this.#records.push(record);
    if (!isPromise(opened)) {
      record.read = () => this.#checkPlaintext(type, opened);
      return;
    }
    // The cipher may still be reading this buffer when the next record comes.
    this.#bodyBuffer = EMPTY;
    const settle = (read: () => Uint8Array): void => {
      record.read = read;
      this.#onOpened();
    };
    Promise.resolve(opened).then(
      (plaintext) => settle(() => this.#checkPlaintext(type, plaintext)),
      (thrown: unknown) => settle(throwing(thrown)),
    );
  }

  #checkPlaintext(type: number, plaintext: Uint8Array | null): Uint8Array {
    if (!plaintext) {
      throw new TlsError('BAD_MAC', 'A record failed its integrity check: it was altered, replayed, reordered or lost');
    }
    if (plaintext.length > MAX_FRAGMENT) throw tooLong(plaintext.length, MAX_FRAGMENT);
    // RFC 6066 §4. Only data is held to it, because Mbed TLS does not fragment its handshake.
    if (type === APPLICATION_DATA && plaintext.length > this.fragmentLength) {
      throw new TlsError(
        'TOO_LARGE',
        `The server agreed to records of ${this.fragmentLength} bytes, and sent one that needs ${plaintext.length}`,
      );
    }
    return plaintext;
  }
}

const readHeader = (reader: Reader): Header => ({
  type: reader.uint(1),
  version: reader.uint(2),
  left: reader.uint(2),
});

const tooLong = (length: number, limit: number): TlsError =>
  new TlsError('BAD_LENGTH', `The server sent a record of ${length} bytes, and TLS allows ${limit}`);

const throwing = (thrown: unknown) => (): never => {
  throw thrown;
};
