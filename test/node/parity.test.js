import tls from 'node:tls';
import { connect } from 'bruin-tls/node';
import { describe, expect, it } from 'vitest';
import { servers } from './observe.js';
import { SCENARIOS } from './scenarios.js';

describe.each(Object.entries(SCENARIOS))('as tls.connect: %s', (_group, scenarios) => {
  for (const { name, run, expected, skip } of scenarios) {
    it.skipIf(skip)(name, async ({ onTestFinished }) => {
      const start = servers(onTestFinished);
      const theirs = await run(tls.connect, start);
      if (expected !== undefined) expect(theirs, 'node:tls').toEqual(expected);
      expect(await run(connect, start)).toEqual(theirs);
    });
  }
});
