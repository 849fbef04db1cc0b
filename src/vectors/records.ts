import { EMPTY } from '../codec/bytes.ts';
import { Reader } from '../codec/reader.ts';
import { Writer } from '../codec/writer.ts';
import type { CryptoProvider, RandomSource } from '../crypto/provider.ts';
import type { MaybePromise } from '../crypto/task.ts';
import type { RecordCipher } from '../engine/record/cipher.ts';
import { type Check, check, expectBytes } from './check.ts';
import { trafficKeys } from './key-schedule.ts';
import { RecordedRandom } from './recorded-random.ts';
import { count, fields, flag, hex, list, nullable, optional, type Parsed } from './shape.ts';
import { SUITE_FIELDS } from './suite.ts';

const CIPHER = { ...SUITE_FIELDS, encryptThenMac: optional(flag), keys: trafficKeys, sequence: count };

type CipherFields = { [K in keyof typeof CIPHER]: Parsed<(typeof CIPHER)[K]> };

function cipherOf(vector: CipherFields, crypto: CryptoProvider, random: RandomSource): MaybePromise<RecordCipher> {
  const { cipherSuite, version, keys, encryptThenMac = false } = vector;
  return cipherSuite.cipher.create(keys, { crypto, random, version: version.id, encryptThenMac });
}

export const sealRecords: Check = check(
  { ...CIPHER, random: hex, records: list(fields({ type: count, plaintext: hex, record: hex })) },
  async (vector, crypto) => {
    const random = new RecordedRandom(vector.random);
    const cipher = await cipherOf(vector, crypto, random.draw);
    const version = vector.version.id;
    for (const [index, { type, plaintext, record }] of vector.records.entries()) {
      const body = new Uint8Array(cipher.sealedLength(plaintext.length));
      await cipher.seal({ sequence: vector.sequence + index, type, version }, plaintext, body);
      const found = Writer.build((writer) => writer.uint(1, type).uint(2, version).vector(2, body));
      expectBytes(`records[${index}].record`, found, record);
    }
    random.end();
  },
);

export const openRecords: Check = check(
  { ...CIPHER, records: list(fields({ record: hex, plaintext: nullable(hex) })) },
  async (vector, crypto) => {
    const cipher = await cipherOf(vector, crypto, new RecordedRandom(EMPTY).draw);
    for (const [index, { record, plaintext }] of vector.records.entries()) {
      const { body, ...header } = Reader.parse(record, `records[${index}].record`, 'BAD_LENGTH', (reader) => ({
        type: reader.uint(1),
        version: reader.uint(2),
        body: reader.vector(2),
      }));
      const found = await cipher.open({ ...header, sequence: vector.sequence + index }, body);
      expectBytes(`records[${index}].plaintext`, found, plaintext);
    }
  },
);
