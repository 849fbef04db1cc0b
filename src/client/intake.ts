import { EMPTY } from '../codec/bytes.ts';
import type { ClientEngine } from '../engine/engine.ts';
import { MAX_READ_AHEAD, MAX_READ_BACKLOG } from '../errors/limits.ts';
import { TlsError } from '../errors/tls-error.ts';
import type { Reader } from './reader.ts';
import type { Wire } from './wire.ts';

/** Moves bytes from the wire through the engine to the reader. It says whether all moved, and there is room for more. */
export function takeIn(wire: Wire, engine: ClientEngine, reader: Reader): boolean {
  for (;;) {
    if (reader.queue.length >= MAX_READ_AHEAD && !reader.waiting) {
      // The server's part of a renegotiation comes behind its data, and our writes wait for it.
      if (engine.step === undefined) return false;
      if (reader.queue.length > MAX_READ_BACKLOG) {
        const message = `The server sent over ${MAX_READ_BACKLOG} bytes that nobody read. Keep reading while you write`;
        engine.fail(new TlsError('QUEUE_OVERFLOW', message));
        return false;
      }
    }
    const data = engine.takeData();
    if (data) reader.push(data);
    else {
      if (wire.input.length === 0) return true;
      const taken = engine.feed(wire.input);
      if (taken === 0) return false;
      wire.input = taken < wire.input.length ? wire.input.subarray(taken) : EMPTY;
    }
  }
}
