/** Promise turns with no write, after which the writer is taken to be done. An `await` takes one to three. */
const QUIET_TURNS = 16;

/**
 * Gives a function that has `action` run once its calls have paused. A plain microtask would run between two awaited
 * writes and give each a record of its own, and a timer would cost a millisecond, or a second in a hidden tab.
 */
export function atEndOfTick(action: () => void): () => void {
  let turnsLeft = 0;
  const turn = (): void => {
    if (--turnsLeft > 0) Promise.resolve().then(turn);
    else action();
  };
  return () => {
    if (turnsLeft === 0) Promise.resolve().then(turn);
    turnsLeft = QUIET_TURNS;
  };
}
