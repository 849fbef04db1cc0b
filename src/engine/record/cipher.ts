import { putUint } from '../../codec/writer.ts';
import type { CryptoProvider, RandomSource } from '../../crypto/provider.ts';
import type { MaybePromise } from '../../crypto/task.ts';

export const CHANGE_CIPHER_SPEC = 20;
export const ALERT = 21;
export const HANDSHAKE = 22;
export const APPLICATION_DATA = 23;

/** The type, the version and the length. */
export const HEADER_LENGTH = 5;

/** What binds a record to its place in the stream. */
export interface RecordLabel {
  readonly sequence: number;
  readonly type: number;
  readonly version: number;
}

/** The protection of one direction under one key. Arguments stay unchanged until a call's result settles. */
export interface RecordCipher {
  /** The most bytes that protection adds to a record. */
  readonly maxOverhead: number;
  /** Bytes of protected data records after which the key is worn out, where there is such a limit. */
  readonly sendLimit?: number | undefined;
  readonly receiveLimit?: number | undefined;
  /** Whether the first byte of data goes in a record of its own. */
  readonly splitsFirstByte?: boolean;
  sealedLength(plaintextLength: number): number;
  seal(label: RecordLabel, plaintext: Uint8Array, out: Uint8Array): MaybePromise<void>;
  /** The plaintext, in memory of its own, or `null` for a record that is not authentic. */
  open(label: RecordLabel, sealed: Uint8Array): MaybePromise<Uint8Array | null>;
}

export interface TrafficKeys {
  readonly macKey: Uint8Array;
  readonly key: Uint8Array;
  readonly iv: Uint8Array;
}

export interface CipherContext {
  readonly crypto: CryptoProvider;
  readonly random: RandomSource;
  readonly version: number;
  readonly encryptThenMac: boolean;
}

/** How a suite protects records. The lengths are its shares of the key block. */
export interface CipherSpec {
  /** Zero for an AEAD. */
  readonly macKeyLength: number;
  readonly keyLength: number;
  readonly ivLength: number;
  create(keys: TrafficKeys, context: CipherContext): MaybePromise<RecordCipher>;
}

/** RFC 5246 §6.2.3: what a MAC or an AEAD covers besides the content. */
export function additionalData({ sequence, type, version }: RecordLabel, length: number): Uint8Array {
  const data = new Uint8Array(13);
  putUint(data, 0, 8, sequence);
  putUint(data, 8, 1, type);
  putUint(data, 9, 2, version);
  putUint(data, 11, 2, length);
  return data;
}
