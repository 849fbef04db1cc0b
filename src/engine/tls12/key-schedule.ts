import { bytesToHex } from '@noble/hashes/utils.js';
import { concat } from '../../codec/bytes.ts';
import { Reader } from '../../codec/reader.ts';
import { type Task, wait } from '../../crypto/task.ts';
import type { Agreement, Prf } from '../profile.ts';
import type { CipherSpec, RecordCipher, TrafficKeys } from '../record/cipher.ts';
import type { Handshake } from './context.ts';

export const MASTER_SECRET_LENGTH = 48;

export interface Secrets {
  readonly masterSecret: Uint8Array;
  /** Keyed with the master secret. */
  readonly prf: Prf;
  readonly clientCipher: RecordCipher;
  readonly serverCipher: RecordCipher;
}

export function transcriptHash({ link, hello }: Handshake): Uint8Array {
  return hello.version.digest(link.config.crypto, hello.suite.prfHash, link.channel.transcript());
}

/** RFC 7627 §4, or else RFC 5246 §8.1. The transcript must end with the ClientKeyExchange. */
export function deriveMasterSecret(handshake: Handshake, { premasterSecret }: Agreement): Uint8Array {
  const { link, hello, clientRandom } = handshake;
  const prf = hello.version.prf(link.config.crypto, hello.suite.prfHash, premasterSecret);
  const masterSecret = hello.extendedMasterSecret
    ? prf('extended master secret', transcriptHash(handshake), MASTER_SECRET_LENGTH)
    : prf('master secret', concat([clientRandom, hello.random]), MASTER_SECRET_LENGTH);
  premasterSecret.fill(0);
  return masterSecret;
}

export function* deriveSecrets({ link, hello, clientRandom }: Handshake, masterSecret: Uint8Array): Task<Secrets> {
  const { crypto, random, keyLog } = link.config;
  const { version, suite, encryptThenMac } = hello;
  keyLog?.(`CLIENT_RANDOM ${bytesToHex(clientRandom)} ${bytesToHex(masterSecret)}`);
  const prf = version.prf(crypto, suite.prfHash, masterSecret);
  const [client, server] = expandKeys(prf, suite.cipher, clientRandom, hello.random);
  const context = { crypto, random, version: version.id, encryptThenMac };
  const clientCipher = yield* wait(suite.cipher.create(client, context));
  const serverCipher = yield* wait(suite.cipher.create(server, context));
  return { masterSecret, prf, clientCipher, serverCipher };
}

/** RFC 5246 §6.3. */
export function expandKeys(
  prf: Prf,
  { macKeyLength, keyLength, ivLength }: CipherSpec,
  clientRandom: Uint8Array,
  serverRandom: Uint8Array,
): [client: TrafficKeys, server: TrafficKeys] {
  const block = prf('key expansion', concat([serverRandom, clientRandom]), 2 * (macKeyLength + keyLength + ivLength));
  return Reader.parse(block, 'The key block', 'INTERNAL', (reader) => {
    const pair = (length: number): [Uint8Array, Uint8Array] => [reader.bytes(length), reader.bytes(length)];
    const [macKeys, keys, ivs] = [pair(macKeyLength), pair(keyLength), pair(ivLength)];
    const side = (index: 0 | 1): TrafficKeys => ({ macKey: macKeys[index], key: keys[index], iv: ivs[index] });
    return [side(0), side(1)];
  });
}
