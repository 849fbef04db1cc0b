import type { Config } from '../engine/config.ts';
import { ClientEngine } from '../engine/engine.ts';
import type { EngineOptions } from '../engine/options.ts';
import type { Session } from '../engine/session.ts';

export { Config } from '../engine/config.ts';

interface Options {
  serverName: string;
  session?: Session | undefined;
  halfOpen?: boolean;
  onWarning?: ((message: string) => void) | undefined;
  onSession?: ((session: Session) => void) | undefined;
}

/** The engine's `Connection` interface, over `ClientEngine`. */
export class Connection extends ClientEngine {
  readonly #options: Options;
  #told: Session | undefined;

  constructor(config: Config, options: Options) {
    super(config as unknown as EngineOptions);
    this.#options = options;
    this.halfOpen = options.halfOpen ?? false;
    this.onWarning = options.onWarning;
  }

  start(): void {
    this.reset(this.#options.serverName, this.#options.session);
  }

  get handshaking(): boolean {
    const { session } = this;
    if (session && session !== this.#told) {
      this.#told = session;
      this.#options.onSession?.(session);
    }
    return this.step !== undefined;
  }

  get takesData(): boolean {
    return (this.state & ClientEngine.SENDAPP) !== 0;
  }

  keyUpdate(): void {}
}
