import { createCipheriv, createHash } from 'node:crypto';

/** Numbers and bytes that follow from a label alone, so that a run can be repeated. */
export function seeded(...label) {
  const key = createHash('sha256').update(label.join('/')).digest();
  const stream = createCipheriv('aes-256-ctr', key, Buffer.alloc(16));
  const bytes = (length) => stream.update(Buffer.alloc(length));
  const below = (limit) => bytes(4).readUInt32BE() % limit;
  return { bytes, below, chance: (percent) => below(100) < percent, pick: (list) => list[below(list.length)] };
}
