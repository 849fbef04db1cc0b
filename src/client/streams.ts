import { toBytes } from './arguments.ts';
import type { Connection } from './connection.ts';
import { takeChunk } from './reader.ts';

export interface Streams {
  readonly readable: ReadableStream<Uint8Array>;
  readonly writable: WritableStream<Uint8Array | string>;
}

/** Web Streams over one connection: `existing`, or else the one that `current` gives when they are first used. */
export function createStreams(existing: Connection | undefined, current: () => Connection): Streams {
  let bound = existing;
  const connection = (): Connection => {
    bound ??= current();
    return bound;
  };
  let cancelled = false;
  return {
    // With no queue of its own the stream takes nothing from read(), and an error finds no data there to discard.
    readable: new ReadableStream(
      {
        async pull(controller) {
          const chunk = await connection().read(takeChunk);
          if (chunk) controller.enqueue(chunk);
          else if (!cancelled) controller.close();
        },
        cancel() {
          cancelled = true;
          return connection().stop();
        },
      },
      { highWaterMark: 0 },
    ),
    writable: new WritableStream({
      write: (chunk) => connection().write(toBytes(chunk), 'flush'),
      close: () => connection().end(),
      // No close_notify, so that the server does not take what it has for the whole.
      abort: () => connection().destroy(),
    }),
  };
}
