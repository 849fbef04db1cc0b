import { KEY_SHARE_SEED_LENGTH } from '../../crypto/provider.ts';
import { type MaybePromise, type Task, wait } from '../../crypto/task.ts';
import { TlsError } from '../../errors/tls-error.ts';
import type { Group } from '../profile.ts';
import type { Settings } from './context.ts';

/** Where the user brought a random source: what a provider makes one key from. */
export function drawSeed({ seeded, random }: Settings): Uint8Array | undefined {
  return seeded ? random(KEY_SHARE_SEED_LENGTH) : undefined;
}

/** RFC 8422 §5.11 and RFC 9846 §7.4.2. */
export function* sharedSecret(agreed: MaybePromise<Uint8Array | null>, group: Group): Task<Uint8Array> {
  const secret = yield* wait(agreed);
  if (secret) return secret;
  const message = `The server's ${group.name} key is not a valid point, or gives an all-zero secret`;
  throw new TlsError('BAD_KEY_SHARE', message);
}
