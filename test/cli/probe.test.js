import { constants } from 'node:crypto';
import { expect, test } from 'vitest';
import { startNodeServer } from '../support/node-server.js';
import { hasBearssl, startBearssl, startNodeTls } from '../support/peers/index.js';
import { DAY, makePki } from '../support/pki.js';
import { missing } from '../support/programs.js';
import { addressOf, bruin, STEERING, scratch } from './bruin.js';

const file = scratch();
const pki = makePki();
const CA = ['--ca', file('ca.pem', pki.ca)];
const [CHACHA, GCM, CBC] = ['CHACHA20_POLY1305_SHA256', 'AES_256_GCM_SHA384', 'AES_128_CBC_SHA'].map(
  (cipher) => `TLS_ECDHE_ECDSA_WITH_${cipher}`,
);

async function probe(starting) {
  const { status, stdout } = await bruin(['probe', await addressOf(starting), ...CA, '--json']);
  return { status, ...JSON.parse(stdout) };
}

test("it lists what the server was set up with, in the server's order", async () => {
  expect(await probe(startNodeTls(pki, { suites: [GCM, CBC, CHACHA], minVersion: 'TLSv1.1' }))).toMatchObject({
    status: 0,
    versions: { 'TLSv1.2': [GCM, CBC, CHACHA], 'TLSv1.1': [CBC], TLSv1: [] },
    resumption: 'ticket',
    fragmentLengths: [512, 1024, 2048, 4096],
    chain: [{ subject: 'CN=localhost' }, { subject: 'CN=Test Intermediate' }],
    trusted: true,
    anchor: { subject: 'CN=Test Root' },
  });
});

test.skipIf(missing('BearSSL', hasBearssl()))('BearSSL with TLS 1.0 alone resumes by ID', async () => {
  expect(await probe(startBearssl(pki, { suites: [CBC], maxVersion: 'TLSv1' }))).toMatchObject({
    versions: { 'TLSv1.2': [], 'TLSv1.1': [], TLSv1: [CBC] },
    resumption: 'session ID',
  });
});

test('a server that demands a client certificate still shows its suites and chain', async () => {
  expect(await probe(startNodeTls(pki, { suites: [GCM], clientAuth: { ca: pki.ca } }))).toMatchObject({
    status: 0,
    versions: { 'TLSv1.2': [GCM] },
    resumption: null,
    handshakeError: { message: expect.stringContaining('client certificate') },
    trusted: true,
  });
});

test('it says why a chain fails, and goes on', async () => {
  const expired = makePki({ subject: '\x1b[2J\n', notBefore: Date.now() - 9 * DAY, notAfter: Date.now() - DAY });
  const options = { secureOptions: constants.SSL_OP_NO_TICKET, ciphers: 'ECDHE-ECDSA-AES128-SHA' };
  const address = await addressOf(startNodeServer(expired, options));
  const { status, stdout } = await bruin(['probe', address, '--ca', file('expired.pem', expired.ca)]);
  expect(status).toBe(5);
  expect(stdout).toMatch(
    /TLSv1\.2 +\w+_CBC_SHA \(legacy\)\n +TLSv1\.1 +no.*Resumption +none.*REFUSED \(X509_EXPIRED\)/s,
  );
  expect(stdout).not.toMatch(STEERING);
});

test('a server of TLS 1.3 alone is named as that', async () => {
  expect(await probe(startNodeServer(pki, { minVersion: 'TLSv1.3', maxVersion: 'TLSv1.3' }))).toMatchObject({
    status: 6,
    error: { message: expect.stringContaining('TLS 1.3') },
  });
});
