import type { RandomSource } from '../crypto/provider.ts';
import { expectSame } from './check.ts';

/** Hands out a vector's random bytes in order. All must be used, and no more. */
export class RecordedRandom {
  readonly #bytes: Uint8Array;
  #drawn = 0;

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
  }

  readonly draw: RandomSource = (length) => {
    this.#drawn += length;
    if (this.#drawn > this.#bytes.length) this.end();
    return this.#bytes.slice(this.#drawn - length, this.#drawn);
  };

  end(): void {
    expectSame('random bytes drawn', this.#drawn, this.#bytes.length);
  }
}
