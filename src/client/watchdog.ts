import { Deadline } from './deadline.ts';

/** How long a failed connection waits for a transport: to give its last bytes, or to take our alert and stop. */
const GRACE_MS = 250;

/** What a connection can be left waiting for. */
export type Wait =
  /** The dial and the handshake, or a renegotiation. */
  | 'handshake'
  /** A flush, or an orderly close. Its time starts afresh whenever the transport takes more. */
  | 'output'
  /** What the server sent before a write failed. */
  | 'lastInput'
  /** The alert and the transport's stop, after a failure. */
  | 'lastOutput';

/** A connection's timers. Each runs only while its wait lasts. */
export class Watchdog {
  readonly #deadlines: Record<Wait, Deadline>;
  #sent = 0;

  constructor(timeoutMs: number, expired: (wait: Wait) => void) {
    this.#deadlines = {
      handshake: new Deadline(timeoutMs, () => expired('handshake')),
      output: new Deadline(timeoutMs, () => expired('output')),
      lastInput: new Deadline(GRACE_MS, () => expired('lastInput')),
      lastOutput: new Deadline(GRACE_MS, () => expired('lastOutput')),
    };
  }

  /** `sent` counts the writes that the transport has taken. */
  update(sent: number, waiting: Record<Wait, boolean>): void {
    const { handshake, output, lastInput, lastOutput } = this.#deadlines;
    if (sent !== this.#sent) output.clear();
    this.#sent = sent;
    handshake.runWhile(waiting.handshake);
    output.runWhile(waiting.output);
    lastInput.runWhile(waiting.lastInput);
    lastOutput.runWhile(waiting.lastOutput);
  }
}
