// Installs the package outside the checkout, from a tarball and from a git URL, and uses it as a stranger would.
// The git URL gives the last commit, so commit first.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';

const root = resolve('.');
const scratch = mkdtempSync(join(tmpdir(), 'bruin-package-'));
const { name, exports }: { name: string; exports: object } = JSON.parse(readFileSync('package.json', 'utf8'));
const entryPoints = Object.keys(exports)
  .filter((subpath) => !subpath.endsWith('.json'))
  .map((subpath) => name + subpath.slice(1));

const tool = (program: string): string => join(root, 'node_modules/.bin', program);

function run(cwd: string, program: string, ...args: string[]): string {
  try {
    return execFileSync(program, args, { cwd, encoding: 'utf8', stdio: 'pipe' });
  } catch (thrown) {
    const { stdout, stderr } = thrown as { stdout: string; stderr: string };
    throw new Error(`${program} ${args.join(' ')} failed:\n${stdout}${stderr}`);
  }
}

function install(label: string, source: string): string {
  const project = join(scratch, label);
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), JSON.stringify({ private: true, type: 'module' }));
  run(project, 'npm', 'install', '--prefer-offline', source);

  const bruin = join(project, 'node_modules/.bin/bruin');
  assert.match(run(project, bruin, 'demo'), /TLS_ECDHE_\w+[\s\S]*X509_BAD_SERVER_NAME/);
  assert.match(run(join(project, 'node_modules', name), 'npm', 'start'), /X509_BAD_SERVER_NAME/);
  assert.match(run(project, bruin, 'vectors', 'key-schedule'), /^[1-9]\d* passed, 0 failed$/m);
  const same = `for (const entry of ${JSON.stringify(entryPoints)}) {
    import(entry).then((imported) => assert.deepStrictEqual({ ...require(entry) }, { ...(imported.default ?? imported) }));
  }`;
  run(project, process.execPath, '--input-type=commonjs', '--eval', same);
  console.log(`package: from ${label}, the demo and the vectors run, and require() equals import()`);
  return project;
}

/** The declarations must stand alone, now that the internal ones are stripped: with Node's types, and with the DOM's. */
function checkTypes(project: string): void {
  const common = { strict: true, noEmit: true, module: 'NodeNext', skipLibCheck: false };
  const setups = [
    { entries: entryPoints, lib: ['ES2022'], types: ['node'], typeRoots: [join(root, 'node_modules/@types')] },
    { entries: entryPoints.filter((entry) => !/\/(node|tls|net)$/.test(entry)), lib: ['ES2022', 'DOM'], types: [] },
  ];
  for (const { entries, ...options } of setups) {
    writeFileSync(join(project, 'use.ts'), entries.map((entry, i) => `export * as m${i} from '${entry}';\n`).join(''));
    writeFileSync(join(project, 'tsconfig.json'), JSON.stringify({ compilerOptions: { ...common, ...options } }));
    run(project, tool('tsc'));
  }
}

try {
  run(root, 'npm', 'pack', '--pack-destination', scratch);
  const tarball = join(scratch, readdirSync(scratch)[0] as string);
  run(root, tool('publint'), 'run', tarball, '--strict');
  // The package is ESM alone, which require() loads from Node 20.19 on; that is checked by running it.
  // The two files in require/ only hand on a module's default export, and share its declarations.
  run(root, tool('attw'), tarball, '--profile', 'esm-only', '--ignore-rules', 'false-esm');
  checkTypes(install('tarball', tarball));
  console.log('package: publint, are-the-types-wrong and a strict consumer pass');
  install('git', `git+${pathToFileURL(root)}`);
} finally {
  rmSync(scratch, { recursive: true });
}
