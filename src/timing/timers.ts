export const DEFAULT_TIMEOUT_MS = 30_000;
/** The longest delay that timers keep; a longer one would fire at once. */
export const MAX_DELAY_MS = 2 ** 31 - 1;

export type Timer = ReturnType<typeof setTimeout>;

interface DenoTimers {
  Deno?: { unrefTimer?(id: unknown): void };
}

/** Lets the process exit before `timer` fires, where the runtime has a process to hold. */
export function unrefTimer(timer: Timer): Timer {
  if (typeof timer === 'object') timer.unref?.();
  else (globalThis as DenoTimers).Deno?.unrefTimer?.(timer);
  return timer;
}

/** Whether an open socket keeps this runtime from exiting. */
export function hasProcess(): boolean {
  return 'process' in globalThis || 'Deno' in globalThis;
}

/** Settles as `work` does, or rejects with the reason of `signal` as soon as it aborts. */
export function unlessAborted<T>(signal: AbortSignal | undefined, work: Promise<T>): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    work.then(resolve, reject).then(() => signal.removeEventListener('abort', abort));
  });
}

/** A timer that can be started afresh, and that never fires for `Infinity`. */
export class Deadline {
  readonly #expire: () => void;
  #timer: Timer | undefined;

  constructor(expire: () => void) {
    this.#expire = expire;
  }

  /** With `holdsProcess` false, a Node process may exit while the timer runs. */
  start(ms: number, holdsProcess = true): void {
    this.clear();
    if (ms > MAX_DELAY_MS) return;
    this.#timer = setTimeout(this.#expire, ms);
    if (!holdsProcess) unrefTimer(this.#timer);
  }

  clear(): void {
    if (this.#timer !== undefined) clearTimeout(this.#timer);
    this.#timer = undefined;
  }
}

/** Resolves after the event loop has turned, so that timers and I/O have had their chance. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, 0));
}

/** Waits for `work`, but no longer than `ms`, and by default keeps the process alive meanwhile. Says whether it finished. */
export async function finishesWithin(
  ms: number,
  work: Promise<unknown>,
  { holdProcess = true } = {},
): Promise<boolean> {
  let timer: Timer | undefined;
  const late = new Promise<boolean>((resolve) => {
    timer = ms === Infinity ? setInterval(() => {}, 3_600_000) : setTimeout(resolve, ms, false);
    if (!holdProcess) unrefTimer(timer);
  });
  try {
    return await Promise.race([work.then(() => true), late]);
  } finally {
    clearTimeout(timer);
  }
}
