// Holds the direction of imports between layers, and keeps Node out of the portable ones.
import { readdirSync, readFileSync } from 'node:fs';
import { builtinModules } from 'node:module';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { transformSync } from 'esbuild';

/** From the bottom up. A layer imports only from those before it. `index.ts` is the main entry point. */
const LAYERS = [
  'errors',
  'codec',
  'crypto',
  'x509',
  'engine',
  'roots',
  'keys',
  'revocation',
  'legacy',
  'tls13',
  'sslio',
  'client',
  'transports',
  'http',
  'core.ts',
  'index.ts',
  'fetch',
  'vectors',
  'node',
  'remote-write',
  'cli',
];
const ON_NODE = ['node', 'cli'];
/** A bundle pays for these only if it imports them by their own entry points. */
const OPT_IN = ['roots', 'keys', 'revocation', 'legacy', 'tls13'];
const MAY_IMPORT_OPT_IN = [...OPT_IN, 'fetch', 'vectors', 'cli'];

function importProblem(layer: string, target: string, lazy: boolean): string | undefined {
  if (target === layer) return undefined;
  if (LAYERS.indexOf(target) > LAYERS.indexOf(layer)) return `imports ${target}, which is above it`;
  if (ON_NODE.includes(target) && !ON_NODE.includes(layer)) return `is portable, and imports ${target}`;
  if (OPT_IN.includes(target) && !MAY_IMPORT_OPT_IN.includes(layer) && !(layer === 'node' && lazy)) {
    return `imports the opt-in layer ${target}`;
  }
  return undefined;
}

function* problemsOf(root: string, file: string): Generator<string | undefined> {
  const layerOf = (path: string): string => path.split(sep)[0] as string;
  const layer = layerOf(file);
  if (!LAYERS.includes(layer)) yield 'is in no known layer';
  const source = readFileSync(join(root, file), 'utf8');
  const imports = /^(?:import|export)( type)?\b[^;']*?\bfrom '([^']+)'|^import '([^']+)'|\bimport\('([^']+)'\)/gm;
  for (const [, typeOnly, named, bare, dynamic] of source.matchAll(imports)) {
    const specifier = (named ?? bare ?? dynamic) as string;
    if (specifier.startsWith('.')) {
      const target = layerOf(relative(root, resolve(root, dirname(file), specifier)));
      yield importProblem(layer, target, Boolean(dynamic ?? typeOnly));
    } else if (!ON_NODE.includes(layer) && (/^(node:|ws$)/.test(specifier) || builtinModules.includes(specifier))) {
      yield `is portable, and imports ${specifier}`;
    } else if (specifier.startsWith('node-forge') && ![...OPT_IN, 'cli'].includes(layer)) {
      yield 'imports node-forge outside the opt-in layers';
    }
  }
  if (ON_NODE.includes(layer)) return;
  // The compiler replaces only real uses of a global, so comments and strings do not count.
  const globals = ['Buffer', 'process', 'setImmediate'].flatMap((name) => [name, `globalThis.${name}`]);
  const define = Object.fromEntries(globals.map((name) => [name, `NODE_ONLY_${name.split('.').at(-1)}`]));
  for (const [, name] of transformSync(source, { loader: 'ts', define }).code.matchAll(/NODE_ONLY_(\w+)/g)) {
    yield `is portable, and uses ${name}`;
  }
}

const root = resolve(process.argv[2] ?? 'src');
const files = readdirSync(root, { recursive: true, encoding: 'utf8' }).filter((file) => file.endsWith('.ts'));
const problems = files.flatMap((file) =>
  [...problemsOf(root, file)].filter((problem) => problem !== undefined).map((problem) => `${file} ${problem}`),
);
for (const problem of problems) console.error(problem);
console.log(`layers: ${files.length} files, ${problems.length} problems`);
process.exitCode = problems.length > 0 ? 1 : 0;
