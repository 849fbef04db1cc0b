// A module hook: the package's public names lead to its source, so that a target can mix them with inner modules.
import { readFileSync } from 'node:fs';

const ROOT = new URL('../../', import.meta.url);
const { name, exports } = JSON.parse(readFileSync(new URL('package.json', ROOT), 'utf8'));

export function resolve(specifier, context, next) {
  const built = specifier.startsWith(name) && exports[`.${specifier.slice(name.length)}`]?.default;
  return next(
    built ? new URL(built.replace('./dist/', 'src/').replace(/\.js$/, '.ts'), ROOT).href : specifier,
    context,
  );
}
