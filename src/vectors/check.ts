import { bytesToHex } from '@noble/hashes/utils.js';
import type { CryptoProvider } from '../crypto/provider.ts';
import { fields, type Parsed, type Shape } from './shape.ts';

/** Runs one vector, given without its `id`, `kind` and `origin`. It throws or rejects to fail. */
export type Check = (vector: unknown, crypto: CryptoProvider) => void | Promise<void>;

/** A kind of vector: its fields, and what must hold for them. */
export function check<S extends Record<string, Shape<unknown>>>(
  shapes: S,
  run: (vector: { [K in keyof S]: Parsed<S[K]> }, crypto: CryptoProvider) => void | Promise<void>,
): Check {
  return (vector, crypto) => run(fields(shapes)(vector, 'vector'), crypto);
}

type Plain = string | number | boolean | null;

export function expectSame(what: string, found: Plain, expected: Plain): void {
  if (found !== expected) throw new Error(`${what}: expected ${expected}, found ${found}`);
}

/** `null` stands for a refusal. */
export function expectBytes(what: string, found: Uint8Array | null, expected: Uint8Array | null): void {
  if (found === null || expected === null) {
    const describe = (bytes: Uint8Array | null): string => (bytes ? `${bytes.length} bytes` : 'a refusal');
    expectSame(what, describe(found), describe(expected));
    return;
  }
  let at = 0;
  while (at < found.length && found[at] === expected[at]) at++;
  const excerpt = (bytes: Uint8Array): string => bytesToHex(bytes.subarray(at, at + 12)) || 'the end';
  expectSame(`${what}, at byte ${at}`, excerpt(found), excerpt(expected));
}

/** Runs `work`, and puts `where` before the message of what it throws. */
export async function within<T>(where: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (thrown) {
    throw new Error(`${where}: ${messageOf(thrown)}`, { cause: thrown });
  }
}

export function messageOf(thrown: unknown): string {
  return thrown instanceof Error ? thrown.message : String(thrown);
}
