import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const { name, exports } = JSON.parse(readFileSync(here('package.json'), 'utf8'));

// Tests import the package by its public names, and get the source behind each.
const alias = Object.entries(exports)
  .filter(([, target]) => target.default)
  .map(([subpath, target]) => ({
    find: new RegExp(`^${name}${subpath.slice(1)}$`),
    replacement: here(target.default.replace('./dist/', './src/').replace(/\.js$/, '.ts')),
  }));

export default defineConfig({
  resolve: { alias },
  test: {
    include: ['test/**/*.test.js'],
    testTimeout: 60_000,
    hookTimeout: 120_000,
    // One more than the cores of CI, since many tests wait for servers and timers.
    maxWorkers: 3,
    coverage: { include: ['src/**'] },
  },
});
