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

/** Waits for `work`, which never rejects, but no longer than `ms`. */
export function waitAtMost(ms: number, work: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms);
    work.then(() => {
      clearTimeout(timer);
      resolve();
    });
  });
}
