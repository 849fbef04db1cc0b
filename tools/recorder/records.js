// Records under each cipher, from node:crypto.
import { randomBytes } from 'node:crypto';
import { CONTENT } from '../../test/support/peers/wire.js';
import { CIPHERS } from './key-schedule.js';
import { flipped, join, layoutOf, NODE_CRYPTO, protect, record } from './reference.js';

/** The records cross from 32 bits of sequence number to 33. */
const SEQUENCE = 2 ** 32 - 2;

/** Protects records in turn. In TLS 1.0 each takes its IV from the one before. */
function stream(parameters, keys, specs) {
  const { block, iv, macKey } = layoutOf(parameters);
  let current = keys;
  return specs.map((spec, index) => {
    const { type = CONTENT.data, plaintext = randomBytes(20) } = spec;
    const explicit = block && !iv ? randomBytes(block) : spec.explicit;
    const bytes = protect(parameters, current, { sequence: SEQUENCE + index, ...spec, type, plaintext, explicit });
    const end = bytes.length - (parameters.encryptThenMac ? macKey : 0);
    if (block && iv) current = { ...keys, iv: bytes.subarray(end - block, end) };
    return { type, plaintext, explicit, record: bytes };
  });
}

const longest = (shortest, block) => shortest + 256 - block;
const padding = (length) => Buffer.alloc(length, length - 1);

/** How each faulty record is made, and then changed. */
function faultsOf(parameters) {
  const cut = (length) => (bytes) => record(bytes[0], bytes.subarray(5).subarray(0, length), parameters.version);
  const common = {
    'changed-byte': { edit: (bytes) => flipped(bytes) },
    'other-sequence': { sequence: 2 ** 32 + SEQUENCE },
    'too-short': { edit: cut(7) },
  };
  if (!layoutOf(parameters).block) return common;
  return {
    ...common,
    'bad-mac': { editMac: (mac) => flipped(mac, 0) },
    'bad-padding': { pad: (...sizes) => flipped(padding(longest(...sizes)), 0) },
    'padding-past-the-start': { pad: (shortest) => Buffer.alloc(shortest, 255) },
    'partial-block': { edit: cut(-1) },
  };
}

function* vectorsOf(parameters) {
  const { suite, version, encryptThenMac } = parameters;
  const layout = layoutOf(parameters);
  const keys = { macKey: randomBytes(layout.macKey), key: randomBytes(layout.key), iv: randomBytes(layout.iv) };
  const vector = (kind, name, rest) => ({
    id: [suite.cipher, version, encryptThenMac && 'encrypt-then-mac', name].filter(Boolean).join('/'),
    kind,
    origin: NODE_CRYPTO,
    ...{ version, cipherSuite: suite.name, encryptThenMac, keys, sequence: SEQUENCE, ...rest },
  });

  // With a MAC of 20, 32 or 48 bytes or none, some of these fill their last block, and some leave one byte.
  const lengths = [0, 11, 12, 15, 16, 70];
  const specs = lengths.map((length, index) => ({ type: CONTENT.data - (index % 3), plaintext: randomBytes(length) }));
  const sealed = stream(parameters, keys, specs);
  const random = join(...sealed.map(({ explicit }) => explicit ?? []));
  yield vector('seal', 'seal', {
    random,
    records: sealed.map(({ type, plaintext, record }) => ({ type, plaintext, record })),
  });

  // A peer may choose any nonce, and pad further than it must.
  const unusual = { explicit: randomBytes(8), pad: (...sizes) => padding(longest(...sizes)) };
  const opened = stream(parameters, keys, [...specs, unusual]);
  yield vector('open', 'open', { records: opened.map(({ record, plaintext }) => ({ record, plaintext })) });

  // A longer AES key, or TLS 1.1 in place of 1.2, changes nothing in how a record is checked.
  if (version === 'TLSv1.1' || /AES_256_(?!CBC_SHA384)/.test(suite.cipher)) return;
  for (const [name, { edit = (bytes) => bytes, ...spec }] of Object.entries(faultsOf(parameters))) {
    const [faulty] = stream(parameters, keys, [spec]);
    const records = [{ record: edit(faulty.record), plaintext: null }];
    yield vector('open', name, { origin: `${NODE_CRYPTO}, with a fault; RFC 5246 §6.2.3`, records });
  }
}

export const records = () =>
  CIPHERS.flatMap((parameters) => {
    const modes = layoutOf(parameters).block ? [false, true] : [undefined];
    return modes.flatMap((encryptThenMac) => [...vectorsOf({ ...parameters, encryptThenMac })]);
  });
