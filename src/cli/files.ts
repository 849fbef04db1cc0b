import { randomUUID } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { chmod, realpath, rename, rm, stat, writeFile } from 'node:fs/promises';
import { getSystemErrorMap } from 'node:util';
import { MAX_INPUT_FILE } from '../errors/limits.ts';
import { TlsError } from '../errors/tls-error.ts';
import { FileError } from './failure.ts';

function systemFailure(what: string, thrown: unknown): FileError {
  const { errno = 0, message } = thrown as NodeJS.ErrnoException;
  return new FileError('IO', `${what}: ${getSystemErrorMap().get(errno)?.[1] ?? message}`, { cause: thrown });
}

/** Reads a file, or standard input for `-`. */
export async function readInput(path: string): Promise<Uint8Array> {
  const chunks: Buffer[] = [];
  let length = 0;
  try {
    for await (const chunk of path === '-' ? process.stdin : createReadStream(path)) {
      length += chunk.length;
      if (length > MAX_INPUT_FILE) throw new Error(`it is larger than the limit of ${MAX_INPUT_FILE} bytes`);
      chunks.push(chunk);
    }
  } catch (thrown) {
    throw systemFailure(`Cannot read ${path}`, thrown);
  }
  return Buffer.concat(chunks);
}

/** Runs `parse`, and lays a failure at the door of the named files. */
export function inFile<T>(name: string, parse: () => T): T {
  try {
    return parse();
  } catch (thrown) {
    throw thrown instanceof TlsError ? new FileError(thrown.code, `${name}: ${thrown.message}`) : thrown;
  }
}

export async function parseFile<T>(path: string, parse: (bytes: Uint8Array) => T): Promise<T> {
  const bytes = await readInput(path);
  return inFile(path, () => parse(bytes));
}

/** Replaces a file in one step, so that it is never left half written. A link is followed, and the mode is kept. */
export async function writeOutput(path: string, text: string): Promise<void> {
  const existing = await stat(path).catch(() => undefined);
  const target = await realpath(path).catch(() => path);
  const draft = `${target}.${randomUUID()}.tmp`;
  try {
    // A device or a pipe must be written to, not replaced.
    if (existing && !existing.isFile()) return await writeFile(path, text);
    await writeFile(draft, text, { flag: 'wx' });
    if (existing) await chmod(draft, existing.mode);
    await rename(draft, target);
  } catch (thrown) {
    await rm(draft, { force: true }).catch(() => {});
    throw systemFailure(`Cannot write ${path}`, thrown);
  }
}
