// All that the engine needs and QuickJS lacks, apart from the `random` option: UTF-8. Call `installUtf8` first.
// It rests on the URI functions, which every JavaScript engine has.

class Utf8Encoder {
  encode(text = ''): Uint8Array {
    const wellFormed = text.replace(/\p{Surrogate}/gu, '\ufffd');
    const binary = encodeURIComponent(wellFormed).replace(/%(..)/g, (_, hex) =>
      String.fromCharCode(Number(`0x${hex}`)),
    );
    return Uint8Array.from(binary, (character) => character.charCodeAt(0));
  }
}

/** One well-formed UTF-8 sequence, or else one stray byte, spelt with percent signs. */
const SEQUENCE = /%[cd].%[89ab].|%e.(?:%[89ab].){2}|%f[0-4](?:%[89ab].){3}|%../g;

class Utf8Decoder {
  readonly #fatal: boolean;

  constructor(encoding = 'utf-8', options: { fatal?: boolean } = {}) {
    if (!/^utf-?8$/i.test(encoding)) throw new RangeError(`This shim decodes only UTF-8, not ${encoding}`);
    this.#fatal = options.fatal ?? false;
  }

  decode(bytes: Uint8Array): string {
    const escaped = Array.from(bytes, (byte) => `%${byte.toString(16).padStart(2, '0')}`).join('');
    return escaped.replace(SEQUENCE, (sequence) => {
      try {
        return decodeURIComponent(sequence);
      } catch {
        if (this.#fatal) throw new TypeError('The bytes are not UTF-8');
        return '\ufffd';
      }
    });
  }
}

export function installUtf8(): void {
  if (typeof TextEncoder !== 'undefined') return;
  Object.assign(globalThis, { TextEncoder: Utf8Encoder, TextDecoder: Utf8Decoder });
}
