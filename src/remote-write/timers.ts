import { nextTurn } from '../sslio/next-turn.ts';
import { type Timer, unrefTimer } from '../transports/timers.ts';

/** How long work may run before the event loop gets a turn. */
const SLICE_MS = 20;

/** Cuts long work into slices, between which timers and I/O run. */
export class TimeSlice {
  readonly #stepsPerCheck: number;
  #steps = 0;
  #end = performance.now() + SLICE_MS;

  /** The clock is read once in `stepsPerCheck` steps, so work with fewer is never interrupted. */
  constructor(stepsPerCheck: number) {
    this.#stepsPerCheck = stepsPerCheck;
  }

  /** Counts a step, and says whether it is time to await `next()`. */
  step(): boolean {
    return ++this.#steps % this.#stepsPerCheck === 0 && performance.now() > this.#end;
  }

  async next(): Promise<void> {
    await nextTurn();
    this.#end = performance.now() + SLICE_MS;
  }
}

/** Runs `work`, whose steps take about a microsecond, to its end. The first slice runs before this returns. */
export async function runInSlices(work: Iterator<void>): Promise<void> {
  const slice = new TimeSlice(2_048);
  while (!work.next().done) if (slice.step()) await slice.next();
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
