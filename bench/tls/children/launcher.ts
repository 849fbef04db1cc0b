import { fork } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build, type Plugin } from 'esbuild';
import type { Call, Reply } from './serve-calls.ts';

type Methods = Record<string, (...args: never[]) => unknown>;

export interface Child<M extends Methods> {
  /** Only one call may be under way at a time. */
  call<K extends keyof M & string>(method: K, ...args: Parameters<M[K]>): Promise<Awaited<ReturnType<M[K]>>>;
  close(): Promise<void>;
}

export type Launch = <M extends Methods>(program: 'client' | 'server', label: string) => Child<M>;

/** No call takes this long unless a client hangs. */
const CALL_TIMEOUT_MS = 300_000;

/** Packages stay as they are installed, and are imported from where they are. */
const packagesInPlace: Plugin = {
  name: 'packages-in-place',
  setup: (compiler) =>
    compiler.onResolve({ filter: /^[^.]/ }, ({ path, kind }) =>
      kind === 'entry-point' ? undefined : { path: import.meta.resolve(path), external: true },
    ),
};

function start<M extends Methods>(file: string, label: string): Child<M> {
  // A child's output goes to standard error, since standard output may be JSON.
  const child = fork(file, { execArgv: ['--expose-gc'], stdio: ['ignore', 2, 2, 'ipc'] });
  let settle = (_reply: Reply): void => {};
  child.on('message', (reply: Reply) => settle(reply));
  child.on('error', (error) => settle({ error: error.message }));
  const exited = new Promise<void>((resolve) => {
    child.on('exit', (code, signal) => {
      settle({ error: `the process ended with ${signal ?? code}` });
      resolve();
    });
  });
  return {
    call: (method, ...args) =>
      new Promise((resolve, reject) => {
        const timer = setTimeout(() => settle({ error: 'no answer' }), CALL_TIMEOUT_MS);
        settle = (reply) => {
          clearTimeout(timer);
          if ('error' in reply) reject(new Error(`${label}, in ${method}: ${reply.error}`));
          else resolve(reply.result as never);
        };
        child.send({ method, args } satisfies Call);
      }),
    close() {
      if (child.connected) child.disconnect();
      return exited;
    },
  };
}

/** Compiles the children ahead, so that they run in plain Node: a TypeScript loader would slow the imports that we time. */
export async function makeLauncher(): Promise<Launch> {
  const outdir = mkdtempSync(join(tmpdir(), 'bruin-bench-'));
  process.once('exit', () => rmSync(outdir, { recursive: true, force: true }));
  await build({
    entryPoints: ['client.ts', 'server.ts'].map((file) => fileURLToPath(new URL(file, import.meta.url))),
    outdir,
    outExtension: { '.js': '.mjs' },
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    plugins: [packagesInPlace],
  });
  return (program, label) => start(join(outdir, `${program}.mjs`), label);
}
