import type { Defaults } from './config.ts';
import { CoreEngine } from './core-engine.ts';
import { DEFAULTS } from './defaults.ts';
import type { EngineOptions } from './options.ts';
import type { Modern } from './profile.ts';

/** A TLS client that does no I/O and starts no timer. It uses `nobleCrypto` unless it is given another provider. */
export class ClientEngine<V extends Modern = never> extends CoreEngine<V> {
  /** @internal */
  static override defaults: Defaults = DEFAULTS;

  /** Throws a `TlsError` for an option that cannot work. The engine is `CLOSED` until `reset`. */
  constructor(options: EngineOptions<V>);
  // `ConstructorParameters` reads the last signature, and must give the options of TLS 1.2.
  constructor(options: EngineOptions);
  constructor(options: EngineOptions<V> | EngineOptions) {
    super(options as EngineOptions<V>);
  }
}
