/** Resolves after the event loop has turned, so that timers and I/O have had their chance. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, 0));
}
