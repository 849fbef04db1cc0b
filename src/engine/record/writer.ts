import { ByteQueue } from '../../codec/byte-queue.ts';
import { EMPTY } from '../../codec/bytes.ts';
import { putUint } from '../../codec/writer.ts';
import { isPromise } from '../../crypto/task.ts';
import { MAX_FRAGMENT, MAX_SEQUENCE } from '../../errors/limits.ts';
import { APPLICATION_DATA, HEADER_LENGTH, keyLimitReached, type RecordCipher } from './cipher.ts';

/** Data sealed in one go: enough to make a transport write worth its cost, and little enough to stay in cache. */
const BATCH = 65_536;

const CLEARTEXT: RecordCipher = {
  maxOverhead: 0,
  sealedLength: (length) => length,
  seal: (_label, plaintext, out) => out.set(plaintext),
  open: () => null,
};

/** Gathers data, seals records, and holds them until they are taken. */
export class RecordWriter {
  /** RFC 5246 §E.1: the first record carries the version that most servers take. */
  version = 0x0301;
  /** The most plaintext in a record that we have agreed to. */
  fragmentLength = MAX_FRAGMENT;
  /** Nothing more is sealed once this is set. */
  closed = false;
  /** Whether records were dropped, so that the close is not a clean one. */
  abandoned = false;
  /** Whether the server has been sent anything, and so could make sense of an alert. */
  started = false;
  /** The most data in a record that the user allows. */
  bufferSize: number;
  /** Where keys can be renewed: sends the word and changes the cipher. It runs before data that a key could not bear. */
  renewKey: (() => void) | undefined;
  /** Whether `renewKey` must run before any more data. */
  renewalDue = false;

  readonly #onSealed: (failure?: { thrown: unknown }) => void;
  #buffer = EMPTY;
  #buffered = 0;
  #cipher = CLEARTEXT;
  #sequence = 0;
  #dataBytes = 0;
  #sealing = 0;
  readonly #sealed = new ByteQueue();
  /** The part of the sealed records that `peek` has shown. */
  #shown = EMPTY;

  /** `onSealed` is called when a cipher's promises have settled. */
  constructor(bufferSize: number, onSealed: (failure?: { thrown: unknown }) => void) {
    this.bufferSize = bufferSize;
    this.#onSealed = onSealed;
  }

  /** Bytes of data that wait for `flush`. */
  get buffered(): number {
    return this.#buffered;
  }

  /** Bytes of records, sealed or being sealed, that have not been taken. */
  get waiting(): number {
    return this.#shown.length + this.#sealed.length;
  }

  get sealing(): boolean {
    return this.#sealing > 0 && this.#sealed.length > 0;
  }

  get #dataLength(): number {
    return Math.min(this.bufferSize, this.fragmentLength);
  }

  changeCipher(cipher: RecordCipher): void {
    this.#cipher = cipher;
    this.#sequence = 0;
    this.#dataBytes = 0;
    this.renewalDue = false;
  }

  /** Room for data, to the end of the record. A caller that needs only `wanted` bytes keeps the buffer small. */
  space(wanted = MAX_FRAGMENT): Uint8Array {
    const needed = Math.min(this.#buffered + wanted, this.#dataLength);
    if (this.#buffer.length < needed) {
      const grown = new Uint8Array(Math.min(needed * 4, this.#dataLength));
      grown.set(this.#buffer);
      this.#buffer = grown;
    }
    return this.#buffer.subarray(this.#buffered, this.#dataLength);
  }

  /** Takes `count` bytes that were put in `space()`. */
  advance(count: number): void {
    this.#buffered += count;
    if (this.#buffered >= this.#dataLength) this.flush();
  }

  /** Takes the first part of `data` and gives its length. Whole records are sealed without a copy. */
  queue(data: Uint8Array): number {
    const size = this.#dataLength;
    if (this.#buffered === 0 && data.length >= size) {
      const count = Math.floor(Math.min(data.length, BATCH) / size) * size;
      this.#seal(APPLICATION_DATA, data.subarray(0, count), size);
      return count;
    }
    const count = Math.min(data.length, size - this.#buffered);
    if (this.#buffer.length < this.#buffered + count) this.space(count);
    this.#buffer.set(count < data.length ? data.subarray(0, count) : data, this.#buffered);
    this.advance(count);
    return count;
  }

  flush(): void {
    if (this.#buffered === 0) return;
    const data = this.#buffer.subarray(0, this.#buffered);
    this.#buffered = 0;
    this.#seal(APPLICATION_DATA, data, data.length);
    // The cipher may still be reading this buffer when the next data comes.
    if (this.#sealing > 0) this.#buffer = EMPTY;
  }

  /** Sends something other than data, behind the data that has gathered. */
  send(type: number, content: Uint8Array): void {
    this.flush();
    this.#seal(type, content, this.fragmentLength);
  }

  /** The records that are ready. Those sealed together come together, so that a flight is one write. */
  peek(): Uint8Array {
    if (this.#shown.length === 0 && this.#sealing === 0) this.#shown = this.#sealed.take();
    return this.#shown;
  }

  /** Lets go of the first `count` bytes of `peek()`. */
  consume(count: number): void {
    this.#shown = count < this.#shown.length ? this.#shown.subarray(count) : EMPTY;
  }

  dropData(): void {
    this.#buffered = 0;
  }

  /** Drops all that has not been taken, and closes. */
  abandon(): void {
    this.closed = this.abandoned = true;
    this.dropData();
    this.#sealed.clear();
    this.#shown = EMPTY;
  }

  #seal(type: number, content: Uint8Array, size: number): void {
    if (this.closed) return;
    const cipher = this.#cipher;
    const fragments: Uint8Array[] = [];
    let total = 0;
    for (let at = 0; at < content.length; ) {
      const length = at === 0 && type === APPLICATION_DATA && cipher.splitsFirstByte ? 1 : size;
      const fragment = content.subarray(at, at + length);
      fragments.push(fragment);
      total += HEADER_LENGTH + cipher.sealedLength(fragment.length);
      at += length;
    }
    if (type === APPLICATION_DATA) this.#countData(total - HEADER_LENGTH * fragments.length, fragments.length);
    if (fragments.length > MAX_SEQUENCE - this.#sequence) throw keyLimitReached(`${MAX_SEQUENCE} records`);
    // A renewal's callback may have ended the connection.
    if (this.closed) return;

    const records = new Uint8Array(total);
    try {
      let at = 0;
      for (const fragment of fragments) at += this.#sealOne(type, fragment, records.subarray(at));
    } catch (thrown) {
      this.abandon();
      throw thrown;
    }
    this.#sealed.push(records);
    this.started = true;
  }

  #countData(bytes: number, records: number): void {
    const { sendLimit = Number.POSITIVE_INFINITY } = this.#cipher;
    // The renewal takes a record itself.
    if (this.renewalDue || this.#dataBytes + bytes > sendLimit || records >= MAX_SEQUENCE - this.#sequence) {
      this.renewKey?.();
    }
    this.#dataBytes += bytes;
    if (this.#dataBytes > sendLimit) throw keyLimitReached(`${sendLimit} bytes`);
  }

  /** Writes one record at the start of `out`, and gives its length. */
  #sealOne(type: number, fragment: Uint8Array, out: Uint8Array): number {
    const { version } = this;
    const length = this.#cipher.sealedLength(fragment.length);
    putUint(out, 0, 1, this.#cipher.unwrap ? APPLICATION_DATA : type);
    putUint(out, 1, 2, version);
    putUint(out, 3, 2, length);
    const body = out.subarray(HEADER_LENGTH, HEADER_LENGTH + length);
    const sealed = this.#cipher.seal({ sequence: this.#sequence++, type, version }, fragment, body);
    if (isPromise(sealed)) {
      this.#sealing++;
      Promise.resolve(sealed).then(
        () => {
          if (--this.#sealing === 0) this.#onSealed();
        },
        (thrown: unknown) => {
          // A record that was only half sealed may hold plaintext, so nothing may leave after this.
          this.abandon();
          this.#sealing--;
          this.#onSealed({ thrown });
        },
      );
    }
    return HEADER_LENGTH + length;
  }
}
