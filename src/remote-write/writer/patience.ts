import { MAX_REFUSALS_IN_A_ROW } from '../../errors/limits.ts';
import type { Sender } from './sender.ts';

/**
 * Decides how long the search of a refused batch goes on. Only a request for each series finds one good series among
 * bad ones, so a long row of refusals is a reason to ask whether going on can help, and not yet one to stop.
 */
export class Patience {
  readonly #sender: Sender;
  readonly #watchPressure: () => () => boolean;
  #isPressed = (): boolean => false;
  #refusalsInARow = 0;
  /** Whether the receiver accepts a request without samples, once it has been asked. */
  #acceptsEmpty: boolean | undefined;

  /** `watchPressure` gives a test of whether the time spent since its call endangers other samples. */
  constructor(sender: Sender, watchPressure: () => () => boolean) {
    this.#sender = sender;
    this.#watchPressure = watchPressure;
  }

  get isSpent(): boolean {
    return this.#refusalsInARow >= MAX_REFUSALS_IN_A_ROW;
  }

  /** Starts a search. */
  begin(): void {
    this.#refusalsInARow = 0;
    this.#acceptsEmpty = undefined;
    this.#isPressed = this.#watchPressure();
  }

  noteRefusal(): void {
    this.#refusalsInARow++;
  }

  noteAcceptance(): void {
    this.#refusalsInARow = 0;
  }

  /** Allows another row of refusals, unless the receiver refuses everything or the samples behind cannot wait. */
  async renew(): Promise<void> {
    if (this.#isPressed()) return;
    if (this.isSpent) this.#acceptsEmpty ??= (await this.#sender.send([])).outcome === 'success';
    if (this.#acceptsEmpty !== false) this.#refusalsInARow = 0;
  }
}
