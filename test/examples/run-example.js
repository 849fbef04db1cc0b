import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('../..', import.meta.url));

/** Runs docs/examples/`name`.ts against the built package, until it exits by itself. */
export function runExample(name, args, env = {}) {
  const argv = ['--import', 'tsx', `docs/examples/${name}.ts`, ...args.map(String)];
  return new Promise((resolve) => {
    const options = { cwd: root, env: { ...process.env, ...env }, timeout: 50_000 };
    execFile(process.execPath, argv, options, (error, stdout, stderr) =>
      resolve({ status: error ? (error.code ?? error.signal) : 0, stdout: stdout.trim(), stderr }),
    );
  });
}

/** A temporary folder. `file(name, content)` writes a file in it, and gives its path. */
export function makeFolder() {
  const path = mkdtempSync(join(tmpdir(), 'bruin-'));
  return {
    path,
    file(name, content) {
      writeFileSync(join(path, name), content, { mode: 0o600 });
      return join(path, name);
    },
    remove: () => rmSync(path, { recursive: true, force: true }),
  };
}
