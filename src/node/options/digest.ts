import { createHash, type Hash } from 'node:crypto';

const serials = new WeakMap<object, number>();
let lastSerial = 0;

function serialOf(value: object): number {
  if (!serials.has(value)) serials.set(value, ++lastSerial);
  return serials.get(value) as number;
}

function add(hash: Hash, value: unknown, depth: number): void {
  if (ArrayBuffer.isView(value)) hash.update(`bytes ${value.byteLength} `).update(value as Uint8Array);
  else if (value === null || (typeof value !== 'object' && typeof value !== 'function')) {
    const text = String(value);
    hash.update(`${typeof value} ${text.length} `).update(text);
  } else if (depth > 0 && (Array.isArray(value) || Object.getPrototypeOf(value) === Object.prototype)) {
    // Libraries hide keys and passphrases from logs by making them not enumerable.
    const names = Object.getOwnPropertyNames(value);
    hash.update(`members ${names.length} `);
    for (const name of names) {
      add(hash, name, 0);
      add(hash, (value as Record<string, unknown>)[name], depth - 1);
    }
  } else hash.update(`object ${serialOf(value)} `);
}

/**
 * A name for the values of some options, equal only where they are. Text, bytes, lists and the plain objects in lists
 * count by their content; functions and other objects count by their identity.
 */
export function digestOptions(values: readonly unknown[]): string {
  const hash = createHash('sha256');
  for (const value of values) add(hash, value, 2);
  return hash.digest('base64url');
}
