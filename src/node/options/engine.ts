import { andThen, type MaybePromise } from '../../crypto/task.ts';
import { ClientEngine } from '../../engine/engine.ts';
import type { EngineOptions } from '../../engine/options.ts';
import { isDefaultSuite } from '../../engine/tls12/suites.ts';
import { nodeCrypto } from '../crypto/index.ts';
import type { ConnectOptions } from './connect-options.ts';
import { readIdentity } from './identity.ts';
import { readProtocol } from './protocol.ts';

function needsFullProfile({ minVersion, cipherSuites = [] }: Partial<EngineOptions>): boolean {
  return minVersion !== 'TLSv1.2' || !cipherSuites.every(isDefaultSuite);
}

/** An engine for Node's options, and `own` of ours. It is a promise where an option needs an opt-in module. */
export function createEngine(options: ConnectOptions, own: EngineOptions): MaybePromise<ClientEngine> {
  const protocol = readProtocol(options);
  return andThen(readIdentity(options), (clientAuth) =>
    andThen(
      needsFullProfile(protocol) ? import('../../legacy/index.ts') : undefined,
      (legacy) =>
        new ClientEngine({ ...protocol, ...own, clientAuth, profile: legacy?.fullProfile, crypto: nodeCrypto }),
    ),
  );
}
