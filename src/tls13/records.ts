// RFC 9846 §5.2 to §5.5.
import { copyBytes, EMPTY } from '../codec/bytes.ts';
import { putUint } from '../codec/writer.ts';
import type { Aead, CryptoProvider } from '../crypto/provider.ts';
import { andThen, isPromise, type MaybePromise, started } from '../crypto/task.ts';
import {
  ALERT,
  APPLICATION_DATA,
  HANDSHAKE,
  HEADER_LENGTH,
  maskedNonce,
  type OpenedRecord,
  type RecordCipher,
} from '../engine/record/cipher.ts';
import { MAX_AES_BYTES } from '../errors/limits.ts';
import { TlsError } from '../errors/tls-error.ts';
import type { Tls13Suite } from './suites.ts';

const TAG_LENGTH = 16;
/** The most that the type, padding and a tag may add to a full record. */
const MAX_EXPANSION = 256;

/** Where content and type are joined for a cipher that is done with them when it returns. */
let scratch = EMPTY;

/** The cipher is there at once. Where the provider is still importing the key, its first records wait for that. */
export function recordCipher(
  crypto: CryptoProvider,
  suite: Tls13Suite,
  { key, iv }: { key: Uint8Array; iv: Uint8Array },
): RecordCipher {
  let aead: MaybePromise<Aead> = crypto.aead(suite.aead, key);
  started(
    andThen(aead, (ready) => {
      aead = ready;
    }),
  );
  return {
    maxOverhead: MAX_EXPANSION,
    sendLimit: suite.aead === 'aes-gcm' ? MAX_AES_BYTES : undefined,
    sealedLength: (length) => length + 1 + TAG_LENGTH,
    seal({ sequence, type, version }, content, out) {
      if (scratch.length <= content.length) scratch = new Uint8Array(content.length + 1);
      const inner = scratch.subarray(0, content.length + 1);
      inner.set(content);
      inner[content.length] = type;
      const sealed = andThen(aead, (ready) =>
        ready.seal(maskedNonce(iv, sequence), header(version, out.length), inner, out),
      );
      if (isPromise(sealed)) scratch = EMPTY;
      return sealed;
    },
    open({ sequence, version }, sealed) {
      if (sealed.length < TAG_LENGTH) return null;
      return andThen(aead, (ready) => ready.open(maskedNonce(iv, sequence), header(version, sealed.length), sealed));
    },
    unwrap,
  };
}

/** The additional data is the record's header. */
function header(version: number, length: number): Uint8Array {
  const bytes = new Uint8Array(HEADER_LENGTH);
  putUint(bytes, 0, 1, APPLICATION_DATA);
  putUint(bytes, 1, 2, version);
  putUint(bytes, 3, 2, length);
  return bytes;
}

/** The type is the last byte that is not zero. */
function unwrap(plaintext: Uint8Array): OpenedRecord {
  let end = plaintext.length - 1;
  while (end >= 0 && plaintext[end] === 0) end--;
  const type = plaintext[end];
  if (type === APPLICATION_DATA || type === HANDSHAKE || type === ALERT) {
    // Limits on what is queued count the content, so a view must not keep far more than that alive.
    const content = plaintext.subarray(0, end);
    return { type, content: 2 * end < plaintext.length ? copyBytes(content) : content };
  }
  const found = type === undefined ? 'of padding alone' : `of type ${type}, which is never protected`;
  throw new TlsError('UNEXPECTED', `The server sent a record ${found}`);
}
