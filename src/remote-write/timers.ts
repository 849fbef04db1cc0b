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

/** Gives a function that tells how much of `ms` is left. No limit stays no limit. */
export function countdown(ms: number | undefined): () => number | undefined {
  const start = performance.now();
  return () => (ms === undefined ? undefined : Math.max(0, ms - (performance.now() - start)));
}

/** Waits for `work`, but no longer than `ms`, and by default keeps the process alive meanwhile. Says whether it finished. */
export async function finishesWithin(
  ms: number | undefined,
  work: Promise<unknown>,
  { holdProcess = true } = {},
): Promise<boolean> {
  let timer: Timer | undefined;
  const late = new Promise<boolean>((resolve) => {
    timer = ms === undefined ? setInterval(() => {}, 3_600_000) : setTimeout(resolve, ms, false);
    if (!holdProcess) unrefTimer(timer);
  });
  try {
    return await Promise.race([work.then(() => true), late]);
  } finally {
    clearTimeout(timer);
  }
}

/** Settles as `work` does, or rejects with the reason of `signal` as soon as it aborts. */
export function unlessAborted<T>(signal: AbortSignal | undefined, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal?.reason);
    if (signal?.aborted) abort();
    signal?.addEventListener('abort', abort);
    work.then(resolve, reject).then(() => signal?.removeEventListener('abort', abort));
  });
}
