// The scripted server is the yardstick of the other tests here, so it is itself held against OpenSSL, as node:tls.
import { once } from 'node:events';
import { Duplex } from 'node:stream';
import { connect, getCiphers } from 'node:tls';
import { describe, expect, test } from 'vitest';
import { pkiFor, pkiOf } from '../support/scripted/identities.js';
import { ScriptedServer } from '../support/scripted/server.js';
import { SCHEMES } from '../support/scripted/signatures.js';
import { SUITES } from '../support/scripted/suites.js';
import { flip, GROUPS } from '../support/scripted/wire.js';

async function open(script, options) {
  const pki = script.pki ?? pkiFor(script.suite);
  const server = new ScriptedServer({ echo: true, ...script, pki });
  const socket = new Duplex({
    read() {},
    write(chunk, _encoding, done) {
      server.receive(chunk);
      setImmediate(() => this.push(server.take()));
      done();
    },
  });
  const ciphers = 'ALL:@SECLEVEL=0';
  const client = connect({
    socket,
    servername: 'localhost',
    ca: pki.ca,
    ciphers,
    minVersion: 'TLSv1',
    maxVersion: 'TLSv1.2',
    ...options,
  });
  await once(client, 'secureConnect');
  async function echo(text = 'ping') {
    client.write(text);
    const [reply] = await once(client, 'data');
    expect(server.error).toBeUndefined();
    expect(reply.toString()).toBe(text);
  }
  await echo();
  return { server, client, echo };
}

// OpenSSL has dropped static ECDH, and Node's build may leave out 3DES.
const has3des = getCiphers().includes('des-cbc3-sha');
const shared = SUITES.filter(({ name }) => !name.startsWith('TLS_ECDH_') && (has3des || !name.includes('3DES')));

describe('node:tls accepts the scripted server', () => {
  test.each(shared)('with $name', async ({ name }) => {
    const { client, server } = await open({ suite: name });
    expect(client.getCipher().standardName).toBe(name);
    expect(client.exportKeyingMaterial(40, 'label', Buffer.from('context'))).toEqual(
      server.exportKeyingMaterial(40, 'label', 'context'),
    );
  });

  describe.each(['TLSv1', 'TLSv1.1', 'TLSv1.2'])('in %s', (version) => {
    test.each(['ECDHE_ECDSA', 'ECDHE_RSA', 'RSA'])(
      'with %s, and no encrypt-then-MAC or extended master secret',
      async (kind) => {
        const extensions = { encrypt_then_mac: null, extended_master_secret: null };
        const { client, echo } = await open({ version, suite: `TLS_${kind}_WITH_AES_128_CBC_SHA`, extensions });
        await echo('a second record');
        expect(client.getProtocol()).toBe(version);
      },
    );

    test.each(['rsa', 'p256'])('asking for a client certificate with a key of type %s', async (keys) => {
      const { cert, key, chain } = pkiOf(keys);
      const { server } = await open({ version, requestCertificate: true }, { cert, key });
      expect(server.state.clientChain[0]).toEqual(Buffer.from(chain[0]));
    });
  });

  test.each(Object.keys(GROUPS))('over %s', async (group) => {
    const { client } = await open({ group });
    expect(client.getEphemeralKeyInfo().name.toLowerCase()).toBe(group.replace('secp256r1', 'prime256v1'));
  });

  test.each(Object.keys(SCHEMES).filter((name) => !/md5|sha1|sha224/.test(name)))('signing with %s', async (scheme) => {
    const { client } = await open({ scheme, pki: pkiOf({ rs: 'rsa', ec: 'p256', ed: 'ed25519' }[scheme.slice(0, 2)]) });
    expect(client.authorized).toBe(true);
  });

  test.each([false, true])('resuming, with tickets: %s', async (tickets) => {
    const script = { sessions: new Map(), tickets };
    const first = await open(script);
    const second = await open(script, { session: first.client.getSession() });
    expect([second.client.isSessionReused(), second.server.state.resumed]).toEqual([true, true]);
  });

  test('choosing a protocol, with its messages packed and cut', async () => {
    const { client } = await open({ alpn: 'h2', pack: true, recordSize: 7 }, { ALPNProtocols: ['http/1.1', 'h2'] });
    expect(client.alpnProtocol).toBe('h2');
  });

  test('renegotiating', async () => {
    const { server, echo } = await open({});
    server.renegotiate({ suite: 'TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA' });
    server.script.echo = false;
    server.script.flight = (names) => (names.includes('Finished') ? [...names, () => server.sendData('ping')] : names);
    await echo();
    expect([server.handshakes, server.state.suite.mode]).toEqual([2, 'cbc']);
  });
});

test('node:tls refuses the scripted server when it lies', async () => {
  await expect(open({ bodies: { Finished: flip } })).rejects.toThrow(/digest check failed/);
  await expect(open({ bodies: { ServerKeyExchange: flip } })).rejects.toThrow(/bad signature/);
});
