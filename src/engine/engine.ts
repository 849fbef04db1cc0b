import type { Defaults } from './config.ts';
import { CoreEngine, type StateFlags } from './core-engine.ts';
import { DEFAULTS } from './defaults.ts';
import type { EngineOptions } from './options.ts';
import type { Modern } from './profile.ts';

export interface ClientEngine<V extends Modern = never> extends CoreEngine<V> {}

interface ClientEngineClass extends StateFlags {
  /** Throws a `TlsError` for an option that cannot work. The engine is `CLOSED` until `reset`. */
  new <V extends Modern = never>(options: EngineOptions<V>): ClientEngine<V>;
  // `InstanceType` and `ConstructorParameters` read the last signature, and must give the types of TLS 1.2.
  new (options: EngineOptions): ClientEngine;
  readonly prototype: ClientEngine;
}

/** A TLS client that does no I/O and starts no timer. It uses `nobleCrypto` unless it is given another provider. */
export const ClientEngine = class ClientEngine<V extends Modern> extends CoreEngine<V> {
  static override defaults: Defaults = DEFAULTS;
} as ClientEngineClass;
