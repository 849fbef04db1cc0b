/** A larger buffer is not kept, so that one huge request holds no memory for good. */
const MAX_KEPT_BYTES = 1 << 20;

/** A buffer that serves one call after another, since a large one costs more to make than to fill. */
export class Scratch {
  #kept: Uint8Array | undefined;

  /** At least `length` bytes of any content, which are the caller's until the next call. */
  take(length: number): Uint8Array {
    if (length > MAX_KEPT_BYTES) return new Uint8Array(length);
    if (!this.#kept || this.#kept.length < length) this.#kept = new Uint8Array(Math.min(2 * length, MAX_KEPT_BYTES));
    return this.#kept;
  }
}
