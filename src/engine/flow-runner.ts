import type { Step } from './handshake/channel.ts';

interface Owner {
  /** Once this is true, the flow is never resumed. */
  ended(): boolean;
  failed(thrown: unknown): void;
  /** The flow has gone on after a promise. */
  resumed(): void;
}

/** Runs a connection's handshakes, which are one generator, as far as they go without the server or a promise. */
export class FlowRunner {
  /** Whether the flow waits for a promise. */
  busy = false;
  /** Whether the flow is on the stack, as it is when a user's callback calls back in. */
  running = false;
  readonly #flow: Step<never>;
  readonly #owner: Owner;

  constructor(flow: Step<never>, owner: Owner) {
    this.#flow = flow;
    this.#owner = owner;
  }

  /** Goes on, unless the flow is running or waits for a promise. */
  run(): void {
    if (!this.busy && !this.running) this.#advance(() => this.#flow.next());
  }

  #advance(next: () => IteratorResult<PromiseLike<unknown> | null, never>): void {
    if (this.#owner.ended()) return;
    this.running = true;
    try {
      const awaited = next().value;
      if (!awaited) return;
      this.busy = true;
      Promise.resolve(awaited).then(
        (value) => this.#resume(() => this.#flow.next(value)),
        (thrown: unknown) => this.#resume(() => this.#flow.throw(thrown)),
      );
    } catch (thrown) {
      if (!this.#owner.ended()) this.#owner.failed(thrown);
    } finally {
      this.running = false;
    }
  }

  #resume(next: () => IteratorResult<PromiseLike<unknown> | null, never>): void {
    this.busy = false;
    this.#advance(next);
    this.#owner.resumed();
  }
}
