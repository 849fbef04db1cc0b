export const DEFAULT_TIMEOUT_MS = 30_000;
/** The longest delay that timers keep; a longer one would fire at once. */
export const MAX_DELAY_MS = 2 ** 31 - 1;

/** A timer that runs only for as long as something is waited for. */
export class Deadline {
  readonly #ms: number;
  readonly #expire: () => void;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(ms: number, expire: () => void) {
    this.#ms = ms;
    this.#expire = expire;
  }

  /** Starts the timer, leaves it running, or clears it. */
  runWhile(waiting: boolean): void {
    if (!waiting) this.clear();
    else if (this.#timer === undefined && this.#ms <= MAX_DELAY_MS) {
      this.#timer = setTimeout(() => {
        this.#timer = undefined;
        this.#expire();
      }, this.#ms);
    }
  }

  clear(): void {
    if (this.#timer !== undefined) clearTimeout(this.#timer);
    this.#timer = undefined;
  }
}
