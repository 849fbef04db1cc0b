import type { Defaults } from '../engine/config.ts';
import { DEFAULTS } from '../engine/defaults.ts';
import type { Modern } from '../engine/profile.ts';
import { CoreClient } from './ssl-client.ts';

/** TLS over any `Client`, and itself a `Client`. It uses `nobleCrypto` unless it is given another provider. */
export class SSLClient<V extends Modern = never> extends CoreClient<V> {
  /** @internal */
  static override defaults: Defaults = DEFAULTS;
}
