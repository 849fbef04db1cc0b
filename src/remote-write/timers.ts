import { nextTurn } from '../sslio/next-turn.ts';
import { type Timer, unrefTimer } from '../transports/timers.ts';

/** How long work may run before the event loop gets a turn. */
const SLICE_MS = 20;

/** Cuts long work into slices, between which timers and I/O run. */
export class TimeSlice {
  #end = performance.now() + SLICE_MS;

  get isOver(): boolean {
    return performance.now() > this.#end;
  }

  async next(): Promise<void> {
    await nextTurn();
    this.#end = performance.now() + SLICE_MS;
  }
}

/** Steps between two readings of the clock. Work with fewer is never interrupted. */
const STEPS_PER_CHECK = 2_048;

/** Runs `work` to its end. The first slice runs before this returns. */
export async function runInSlices(work: Iterator<void>): Promise<void> {
  const slice = new TimeSlice();
  for (let step = 1; !work.next().done; step++) if (step % STEPS_PER_CHECK === 0 && slice.isOver) await slice.next();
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
