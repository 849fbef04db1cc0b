import type { Defaults } from './config.ts';
import { CoreEngine } from './core-engine.ts';
import { DEFAULTS } from './defaults.ts';
import type { Modern } from './profile.ts';

/** A TLS client that does no I/O and starts no timer. It uses `nobleCrypto` unless it is given another provider. */
export class ClientEngine<V extends Modern = never> extends CoreEngine<V> {
  /** @internal */
  static override defaults: Defaults = DEFAULTS;
}
