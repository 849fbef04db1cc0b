import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { nodeCrypto as crypto } from 'bruin-tls/node';
import { expect, onTestFinished, test } from 'vitest';
import { der, extension, oid, sequence } from '../support/pki.js';
import { findProgram, missing } from '../support/programs.js';
import { failure, makeCa, makeLeaf, refusalOf, trusting, verdict } from './chains.js';

const [A, B, C, ANY] = ['1.2.1', '1.2.2', '1.2.3', '2.5.29.32.0'];
const policies = (...ids) => extension('2.5.29.32', sequence(...ids.map((id) => sequence(oid(id)))));
const mapping = (...pairs) =>
  extension('2.5.29.33', sequence(...pairs.map((pair) => sequence(...pair.map(oid)))), true);
const constraints = ({ explicit, mappings }) =>
  extension(
    '2.5.29.36',
    sequence(explicit >= 0 && der(0x80, [explicit]), mappings >= 0 && der(0x81, [mappings])),
    true,
  );
const inhibitAny = (count) => extension('2.5.29.54', der(2, [count]), true);
const REQUIRED = constraints({ explicit: 0 });

/** A chain and its root, from the extensions of each certificate from the root down. */
function build([top, ...below]) {
  const chain = [makeCa('CA 0', undefined, { extensions: top })];
  for (const [at, extensions] of below.entries()) {
    chain.unshift(
      at === below.length - 1 ? makeLeaf(chain[0], { extensions }) : makeCa(`CA ${at + 1}`, chain[0], { extensions }),
    );
  }
  return [chain.slice(0, -1), chain.at(-1)];
}

function judge(levels) {
  const [chain, root] = build(levels);
  return refusalOf(chain, trusting(root), { crypto });
}

test.each([
  ['the same policy', [[], [REQUIRED, policies(A)], [policies(B, A)]], true],
  ['another policy', [[], [REQUIRED, policies(A)], [policies(B)]], false],
  ['another policy, where none is required', [[], [policies(A)], [policies(B)]], true],
  ['no policy', [[], [REQUIRED, policies(A)], []], false],
  ['anyPolicy above', [[], [REQUIRED, policies(ANY)], [policies(B)]], true],
  ['anyPolicy below', [[], [REQUIRED, policies(A)], [policies(ANY)]], true],
  ['anyPolicy, inhibited', [[], [REQUIRED, policies(A), inhibitAny(0)], [policies(ANY)]], false],
  ['a mapped policy', [[], [REQUIRED, policies(A), mapping([A, B])], [policies(B)]], true],
  ['a policy that was mapped away', [[], [REQUIRED, policies(A), mapping([A, B])], [policies(A)]], false],
  ['a mapping of what the CA lacks', [[], [REQUIRED, policies(A), mapping([C, B])], [policies(B)]], false],
  [
    'a mapping of what anyPolicy stands for',
    [[], [REQUIRED, policies(A)], [policies(ANY), mapping([A, B])], [policies(B)]],
    true,
  ],
  [
    'the same where anyPolicy is inhibited',
    [[], [REQUIRED, policies(A), inhibitAny(0)], [policies(ANY), mapping([A, B])], [policies(B)]],
    false,
  ],
  ["the anchor's requirement, met", [[REQUIRED], [policies(A)], [policies(A)]], true],
  ["the anchor's requirement, not met", [[REQUIRED], [], [policies(A)]], false],
  ["the anchor's ban on anyPolicy", [[REQUIRED, inhibitAny(0)], [policies(ANY)], [policies(A)]], false],
  [
    "the anchor's ban on mapping",
    [[constraints({ explicit: 0, mappings: 0 })], [policies(A), mapping([A, B])], [policies(B)]],
    false,
  ],
])('%s', async (_, levels, accepted) => {
  const refusal = failure('X509_CRITICAL_EXTENSION', /has no policy.*requires an explicit policy/);
  expect(await judge(levels)).toEqual(accepted ? undefined : refusal);
});

test('critical policies may have a user notice', async () => {
  const notice = sequence(oid('1.3.6.1.5.5.7.2.2'), sequence(der(0x0c, 'For tests only')));
  const noticed = extension('2.5.29.32', sequence(sequence(oid(A), sequence(notice))), true);
  expect(await judge([[], [REQUIRED, noticed], [noticed]])).toBeUndefined();
});

test('malformed policies matter only where a policy is required', async () => {
  const malformed = extension('2.5.29.32', sequence(der(5)));
  expect(await judge([[], [malformed], [malformed]])).toBeUndefined();
  expect((await judge([[], [REQUIRED, policies(A)], [malformed]])).code).toBe('X509_UNEXPECTED');
});

test("mappings that would give RFC 5280's tree 20^9 leaves are no trouble", async () => {
  const ids = Array.from({ length: 20 }, (_, n) => `1.2.${n}`);
  const everyPair = [REQUIRED, policies(...ids), mapping(...ids.flatMap((from) => ids.map((to) => [from, to])))];
  expect(await judge([[], ...Array(9).fill(everyPair), [policies(A)]])).toBeUndefined();
});

test('many paths over many policies end at a limit', async () => {
  const root = makeCa('Root');
  const first = makeCa('CA', root, { extensions: [REQUIRED, policies(A)] });
  const twins = Array.from({ length: 30 }, () =>
    makeCa('CA', root, { keys: first.keys, extensions: [REQUIRED, policies(A)] }),
  );
  const leaf = makeLeaf(first, { extensions: [policies(...Array.from({ length: 9000 }, (_, n) => `1.3.${n + 200}`))] });
  const fitting = makeCa('CA', root, { keys: first.keys });
  expect(await verdict([leaf, first, fitting], trusting(root), { crypto })).toBe('ok');
  expect(await verdict([leaf, ...twins, fitting], trusting(root), { crypto })).toMatch(/^X509_/);
});

test.skipIf(missing('openssl', findProgram('openssl')))(
  'seeded chains get the verdict of `openssl verify -policy_check`',
  async () => {
    const cwd = mkdtempSync(join(tmpdir(), 'bruin-policies-'));
    onTestFinished(() => rmSync(cwd, { recursive: true }));
    const verdicts = new Set();
    for (let seed = 0; seed < 80; seed++) {
      const draws = [...createHash('shake128', { outputLength: 99 }).update(`${seed}`).digest()];
      const pick = (...choices) => choices[draws.pop() % choices.length];
      const some = () => pick([A], [A], [B], [A, B], [ANY], [ANY], [C, ANY]);
      const level = (ids = some()) => [
        policies(...ids),
        // OpenSSL departs from RFC 5280 where a CA that asserts anyPolicy also maps. The table above has those cases.
        !ids.includes(ANY) && pick(false, mapping([A, B]), mapping([A, B], [B, A]), mapping([A, A], [A, C])),
        pick(
          false,
          REQUIRED,
          constraints({ explicit: 2 }),
          constraints({ explicit: 1, mappings: 0 }),
          constraints({ mappings: 1 }),
        ),
        pick(false, false, false, inhibitAny(0), inhibitAny(1)),
      ];
      const [chain, root] = build([[], level(), level(), level(), [policies(...some())]]);
      const files = { 'root.pem': [root], 'pool.pem': chain.slice(1), 'leaf.pem': chain.slice(0, 1) };
      for (const [name, list] of Object.entries(files))
        writeFileSync(join(cwd, name), list.map(({ pem }) => pem).join(''));
      const command = `verify -policy_check -policy ${ANY} -CAfile root.pem -untrusted pool.pem leaf.pem`;
      const accepted = spawnSync('openssl', command.split(' '), { cwd }).status === 0;
      expect((await verdict(chain, trusting(root), { crypto })) === 'ok', `seed ${seed}`).toBe(accepted);
      verdicts.add(accepted);
    }
    expect(verdicts.size).toBe(2);
  },
);
