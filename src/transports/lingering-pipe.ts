import { Pipe } from '../client/pipe.ts';
import { MAX_LINGER_MS, MAX_LINGER_QUIET_MS, MAX_READ_BACKLOG } from '../errors/limits.ts';
import { Deadline } from '../timing/timers.ts';

/**
 * A pipe over TCP. Data that reaches a closed socket makes the system reset it, and drop what it has yet to send. So
 * after our end has been sent, the handle is kept until the peer closes or falls silent.
 */
export abstract class LingeringPipe<Handle> extends Pipe<Handle> {
  #lingering: { quiet: Deadline; limit: Deadline; discarded: number; holdsProcess: boolean } | undefined;
  #peerEnded = false;

  /** The last step of `close`. If `awaited`, `stop()` waits for it. */
  protected linger(awaited: boolean): Promise<void> | undefined {
    if (this.bytesWritten === 0 || this.#peerEnded) this.destroy();
    if (this.state !== 'closing') return undefined;
    const [quiet, limit] = [new Deadline(() => this.destroy()), new Deadline(() => this.destroy())];
    this.#lingering = { quiet, limit, discarded: 0, holdsProcess: awaited };
    quiet.start(MAX_LINGER_QUIET_MS, awaited);
    limit.start(MAX_LINGER_MS, awaited);
    return awaited ? this.done : undefined;
  }

  override destroy(): void {
    this.#lingering?.quiet.clear();
    this.#lingering?.limit.clear();
    this.#lingering = undefined;
    super.destroy();
  }

  protected override onData(chunk: unknown, transient?: boolean): void {
    super.onData(chunk, transient);
    const lingering = this.#lingering;
    if (!lingering) return;
    lingering.discarded += (chunk as Uint8Array).length;
    if (lingering.discarded > MAX_READ_BACKLOG) this.destroy();
    else lingering.quiet.start(MAX_LINGER_QUIET_MS, lingering.holdsProcess);
  }

  protected override onEnd(): void {
    this.#peerEnded = true;
    if (this.#lingering) this.destroy();
    super.onEnd();
  }
}
