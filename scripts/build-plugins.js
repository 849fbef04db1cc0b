// What the build changes in the modules that it bundles.
import { basename, dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build, RolldownMagicString } from 'rolldown';
import { Visitor } from 'rolldown/utils';

const edited = (code) => ({ code: code.toString(), map: code.generateMap({ hires: 'boundary' }).toString() });

/** @noble/post-quantum pins its own versions of the other packages, and gets ours. */
export const oneCopy = {
  name: 'one-copy',
  resolveId: { filter: { id: /^@noble\// }, handler: (id) => fileURLToPath(import.meta.resolve(id)) },
};

/**
 * A user's bundler drops an unused module of a package without side effects, but within a chunk it keeps each constant
 * whose value it cannot see through, with all that the value names. So every such constant is marked as pure.
 * noble marks its own, but for two.
 */
export const pureConstants = {
  name: 'pure-constants',
  transform: {
    filter: { id: /\.ts$|_poly1305\.js$/ },
    handler(source) {
      const code = new RolldownMagicString(source);
      for (const statement of this.parse(source, { lang: 'ts' }).body) {
        for (const { init } of (statement.declaration ?? statement).declarations ?? []) {
          if (!init || /Literal$|Function|Class/.test(init.type)) continue;
          code.appendLeft(init.start, '/* @__PURE__ */ (() => (').appendRight(init.end, '))()');
        }
      }
      return edited(code);
    },
  },
};

/**
 * Node 20 gives `{ ...old, added }` a hidden class of its own each time, and all code that reads such objects then misses
 * its inline caches. A handshake is made of them. With anything before the first spread, they share a class.
 */
export const steadyShapes = {
  name: 'steady-shapes',
  transform: {
    filter: { id: /\.ts$/, code: /\{\s*\.\.\./ },
    handler(source) {
      const code = new RolldownMagicString(source);
      new Visitor({
        ObjectExpression({ properties: [first, second] }) {
          if (second && first.type === 'SpreadElement') code.appendLeft(first.start, '__proto__: Object.prototype, ');
        },
      }).visit(this.parse(source, { lang: 'ts' }));
      return edited(code);
    },
  },
};

/** The curves that src imports, by module. */
const CURVES = { 'nist.js': ['p256', 'p384', 'p521'], 'ed25519.js': ['ed25519', 'x25519'] };
const CURVE_MODULES = /@noble[\\/]curves[\\/](nist|ed25519)\.js$/;

/**
 * noble makes its curves on import, which takes time and draws randomness. Where that is refused at start-up, as in
 * a Worker, it then goes without blinding for good. So the body of those modules runs when a curve is first used.
 */
export const lateCurves = {
  name: 'late-curves',
  // What is not used is dropped first, since no bundler does that as well inside a function.
  load: {
    filter: { id: CURVE_MODULES },
    async handler(id) {
      const entry = `export { ${CURVES[basename(id)]} } from ${JSON.stringify(id)};`;
      const { output } = await build({
        input: 'curves',
        plugins: [
          {
            name: 'one-module',
            resolveId: (name) => ({ id: name, external: name !== 'curves' && name !== id }),
            load: (name) => (name === 'curves' ? entry : null),
          },
        ],
        makeAbsoluteExternalsRelative: false,
        treeshake: { moduleSideEffects: false },
        write: false,
        output: { dir: dirname(id), sourcemap: 'hidden' },
      });
      return { code: output[0].code, map: output[0].map.toString() };
    },
  },
  transform: {
    filter: { id: CURVE_MODULES },
    handler(source, id) {
      const names = CURVES[basename(id)];
      const code = new RolldownMagicString(source);
      const { body } = this.parse(source);
      const { start, end } = body.find(({ type }) => type === 'ExportNamedDeclaration');
      code.remove(start, end);
      code.appendLeft(body.findLast(({ type }) => type === 'ImportDeclaration').end, '\nfunction makeCurves() {');
      code.append(`\nreturn { ${names} }; }\nlet curves;\n`);
      for (const name of names) {
        const standIn = `new Proxy({}, { get: (_, key) => (curves ??= makeCurves()).${name}[key] })`;
        code.append(`export const ${name} = /* @__PURE__ */ (() => ${standIn})();\n`);
      }
      return edited(code);
    },
  },
};
