import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { checkedRandom } from '../../src/crypto/random.ts';

test('a `random` whose promise rejects is refused, and does not end the process', async () => {
  const unhandled = vi.fn();
  process.on('unhandledRejection', unhandled);
  onTestFinished(() => process.off('unhandledRejection', unhandled));
  const random = checkedRandom(() => Promise.reject(new Error('no entropy')));
  expect(() => random(32)).toThrow(expect.objectContaining({ code: 'NO_RANDOM' }));
  await nextTurn();
  expect(unhandled).not.toHaveBeenCalled();
});
