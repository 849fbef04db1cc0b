export const DEFAULT_TIMEOUT_MS = 30_000;
/** The longest delay that timers keep; a longer one would fire at once. */
export const MAX_DELAY_MS = 2 ** 31 - 1;

/** A timer that can be started afresh, and that never fires for `Infinity`. */
export class Deadline {
  readonly #expire: () => void;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(expire: () => void) {
    this.#expire = expire;
  }

  /** With `holdsProcess` false, a Node process may exit while the timer runs. */
  start(ms: number, holdsProcess = true): void {
    this.clear();
    if (ms > MAX_DELAY_MS) return;
    this.#timer = setTimeout(this.#expire, ms);
    if (!holdsProcess) (this.#timer as { unref?(): void }).unref?.();
  }

  clear(): void {
    if (this.#timer !== undefined) clearTimeout(this.#timer);
    this.#timer = undefined;
  }
}
