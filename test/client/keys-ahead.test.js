// Key shares that are made while a flight travels.
import { nobleCrypto } from 'bruin-tls';
import { modernProfile } from 'bruin-tls/tls13';
import { expect, test } from 'vitest';
import { client, HOST, promisingCrypto, serve, tap } from './rig.js';

const TLS12 = { maxVersion: 'TLSv1.2', ecdhCurve: 'X25519:P-256' };
const TLS13 = { minVersion: 'TLSv1.3', maxVersion: 'TLSv1.3' };

/** A provider of its own, and so with no spare keys yet, that lists the public keys it makes. */
function listing(provider, made) {
  const note = (share) => {
    made.push(Buffer.from(share.publicKey));
    return share;
  };
  return {
    ...provider,
    keyShare(...args) {
      const share = provider.keyShare(...args);
      return share.then ? share.then(note) : note(share);
    },
  };
}

/** Gives all that one connection has sent. */
async function shakeHands(port, options) {
  const transport = tap();
  const tls = client({ profile: modernProfile, groups: ['x25519', 'secp256r1'], ...options }, transport);
  await tls.connect(HOST, port);
  await tls.stop();
  return Buffer.concat(transport.writes);
}

test.each([
  ['nobleCrypto', nobleCrypto],
  ['a provider of promises', promisingCrypto()],
])('with %s, no key is sent twice, in turn or side by side, in either version', async (_name, provider) => {
  const made = [];
  const crypto = listing(provider, made);
  const [older, newer] = [await serve(undefined, TLS12), await serve(undefined, TLS13)];
  const ports = [older, older, newer, newer, older, newer].map(({ port }) => port);
  const sent = [];
  for (const port of ports) sent.push(await shakeHands(port, { crypto }));
  sent.push(...(await Promise.all(ports.map((port) => shakeHands(port, { crypto })))));

  const all = Buffer.concat(sent);
  const used = made.filter((key) => all.includes(key));
  // One in each hello, and one in each ClientKeyExchange.
  expect(used).toHaveLength(12 + 6);
  for (const key of used) expect(all.lastIndexOf(key)).toBe(all.indexOf(key));
});

test('a TLS 1.2 server gets the key that was made before it answered, and the next hello finds another', async () => {
  const made = [];
  const crypto = listing(nobleCrypto, made);
  const { port } = await serve(undefined, TLS12);
  const madeBy = {};
  const trace = ({ type }) => {
    madeBy[type] = made.length;
  };
  await shakeHands(port, { crypto, trace });
  expect(madeBy).toMatchObject({ ClientHello: 1, ServerHello: 2, ClientKeyExchange: 2, Finished: 3 });
  await shakeHands(port, { crypto, trace });
  expect(madeBy).toMatchObject({ ClientHello: 3, ServerHello: 4, ClientKeyExchange: 4, Finished: 5 });
});
