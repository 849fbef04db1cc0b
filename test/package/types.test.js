import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';

// types/released/ compiles against the first release too. To make one of its programs pass, change the package.
test('programs of the first release, and those that ask for TLS 1.3, compile against the built package', () => {
  const args = ['node_modules/typescript/bin/tsc', '-p', 'test/package/types'];
  const { stdout, status } = spawnSync(process.execPath, args, { encoding: 'utf8' });
  expect([stdout, status]).toEqual(['', 0]);
});
