export interface Call {
  readonly method: string;
  readonly args: unknown[];
}

export type Reply = { readonly result: unknown } | { readonly error: string };

/** Answers the parent's calls, which come one at a time. The process ends when the parent lets go of it, or dies. */
export function serveCalls(methods: Record<string, (...args: never[]) => unknown>): void {
  const reply = (message: Reply): unknown => process.send?.(message);
  process.on('disconnect', () => process.exit());
  process.on('message', async ({ method, args }: Call) => {
    try {
      reply({ result: await methods[method]?.(...(args as never[])) });
    } catch (error) {
      reply({ error: error instanceof Error ? error.message : String(error) });
    }
  });
}
