/** Counts the bytes that a client with callbacks delivers, for one reader that waits for so many. */
export class Inflow {
  #unclaimed = 0;
  #error: Error | undefined;
  #wake = (): void => {};

  add(length: number): void {
    this.#unclaimed += length;
    if (this.#unclaimed >= 0) this.#wake();
  }

  fail(error: Error): void {
    this.#error ??= error;
    this.#wake();
  }

  async take(length: number): Promise<void> {
    this.#unclaimed -= length;
    if (this.#unclaimed < 0 && !this.#error) {
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
    }
    if (this.#unclaimed < 0) throw this.#error;
  }
}
