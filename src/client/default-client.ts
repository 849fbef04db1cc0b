import type { Defaults } from '../engine/config.ts';
import { DEFAULTS } from '../engine/defaults.ts';
import type { Modern } from '../engine/profile.ts';
import type { Client } from './client.ts';
import type { SSLClientOptions } from './options.ts';
import { CoreClient } from './ssl-client.ts';

export interface SSLClient<V extends Modern = never> extends CoreClient<V> {}

interface SSLClientClass {
  /** Throws `BAD_PARAM` for a bad option, and the matching error for a bad client certificate or key. */
  new <V extends Modern = never>(transport: Client, options: SSLClientOptions<V>): SSLClient<V>;
  // `InstanceType` and `ConstructorParameters` read the last signature, and must give the types of TLS 1.2.
  new (transport: Client, options: SSLClientOptions): SSLClient;
  readonly prototype: SSLClient;
}

/** TLS over any `Client`, and itself a `Client`. It uses `nobleCrypto` unless it is given another provider. */
export const SSLClient = class SSLClient<V extends Modern> extends CoreClient<V> {
  static override defaults: Defaults = DEFAULTS;
} as SSLClientClass;
