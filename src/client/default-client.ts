import type { Defaults } from '../engine/config.ts';
import { DEFAULTS } from '../engine/defaults.ts';
import type { Modern } from '../engine/profile.ts';
import type { Client } from './client.ts';
import type { SSLClientOptions } from './options.ts';
import { CoreClient } from './ssl-client.ts';

/** TLS over any `Client`, and itself a `Client`. It uses `nobleCrypto` unless it is given another provider. */
export class SSLClient<V extends Modern = never> extends CoreClient<V> {
  /** @internal */
  static override defaults: Defaults = DEFAULTS;

  /** Throws `BAD_PARAM` for a bad option, and the matching error for a bad client certificate or key. */
  constructor(transport: Client, options: SSLClientOptions<V>);
  // `ConstructorParameters` reads the last signature, and must give the options of TLS 1.2.
  constructor(transport: Client, options: SSLClientOptions);
  constructor(transport: Client, options: SSLClientOptions<V> | SSLClientOptions) {
    super(transport, options as SSLClientOptions<V>);
  }
}
