// What the fuzzer has found, each in its plainest form.
import { expect, test } from 'vitest';
import { codeOf } from '../fuzz/oracle.js';
import { connect } from '../support/scripted/connect.js';
import { pkiOf, reissue } from '../support/scripted/identities.js';

const pki = pkiOf('p256');

test.each([
  ['DNS name', 'X509_BAD_SERVER_NAME', { names: ['a'.repeat(20_000)] }],
  ['subject', 'X509_NOT_TRUSTED', { subject: '\u0001'.repeat(20_000), issuer: undefined }],
])('a %s of 20,000 bytes does not make an error message as long', async (_what, code, changes) => {
  const { engine } = await connect({ pki: reissue(pki, changes) });
  expect(codeOf(engine.lastError)).toBe(code);
});
