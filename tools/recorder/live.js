// Records connections to a real server. What was agreed is read from the wire and from the server, not from the engine.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { connect } from 'node:net';
import { SCHEMES } from '../../src/crypto/schemes.ts';
import { ClientEngine } from '../../src/index.ts';
import { PEERS, pkiFor, SUITES } from '../../test/support/peers/index.js';
import { GROUPS, VERSIONS } from '../../test/support/peers/options.js';
import { EXTENSION, findMessage, parseServerHello, splitRecords } from '../../test/support/peers/wire.js';
import { makeCertificate } from '../../test/support/pki.js';
import { fromConda } from '../../test/support/programs.js';
import { pkiOf } from '../../test/support/scripted/identities.js';
import { join } from './reference.js';
import { Take } from './take.js';

const EXPORTER = { label: 'EXPERIMENTAL vectors', context: join('context') };

/** In a list of messages, this stands for a call of `keyUpdate()`. */
export const KEY_UPDATE = Symbol('keyUpdate');

/** Just a root and a leaf, and an RSA root wherever the suite allows it: both keep a replay short. */
export function smallPki(leafKeys, rootKeys = 'rsa', name = 'localhost') {
  const root = makeCertificate({ subject: 'Vector Root', keys: pkiFor(rootKeys).root.keys, ca: true });
  const { keys } = (leafKeys === 'rsa-pss' ? pkiOf : pkiFor)(leafKeys).leaf;
  const leaf = makeCertificate({ subject: name, issuer: root, keys, names: [name] });
  return { root, leaf, ca: root.pem, cert: leaf.pem, key: leaf.keyPem };
}

export const clientAuthOf = ({ leaf }) => ({
  cert: [leaf.der],
  key: leaf.keys.privateKey.export({ type: 'pkcs8', format: 'der' }),
});

/** The `client` of a transcript, which offers what the client does by default, and says so. */
export function clientOf(pki, suite, options) {
  const profile = suite.isDefault && !options?.minVersion ? undefined : 'full';
  const base = { serverName: 'localhost', anchors: [pki.root.der], now: Date.now(), profile };
  return {
    ...base,
    cipherSuites: [suite.name],
    signatureSchemes: SCHEMES.map(({ name }) => name),
    padding: true,
    ...options,
  };
}

function javaVersion() {
  return spawnSync('java', ['-version'], { encoding: 'utf8' }).stderr.match(/"(.*?)"/)[1];
}

const caddyVersion = () => spawnSync(fromConda('caddy'), ['version'], { encoding: 'utf8' }).stdout.split(' ')[0];

/** Starts a peer. `origin` names it, and node:tls also tells what it knows of each connection, in `witnessed`. */
export async function startWitness(peer, pki, options) {
  const server = await PEERS[peer].start(pki, options);
  if (peer === 'jsse') return { ...server, origin: `JSSE (Java ${javaVersion()})` };
  if (peer === 'caddy') return { ...server, origin: `Go (Caddy ${caddyVersion()})` };
  if (peer !== 'node') return { ...server, origin: (await server.waitFor(/^library (.*)\n/m))[1] };

  const witnessed = [];
  server.server.on('connection', () => witnessed.push({ keyLog: [] }));
  server.server.on('keylog', (line) => {
    // OpenSSL also logs the secrets after a KeyUpdate, which a reader can derive from the first ones.
    if (!/^\w+_N /.test(line)) witnessed.at(-1).keyLog.push(String(line).trim());
  });
  server.server.on('secureConnection', (socket) => {
    const output = socket.exportKeyingMaterial(40, EXPORTER.label, EXPORTER.context);
    if (options.extendedMasterSecret !== false) witnessed.at(-1).exporter = { ...EXPORTER, output };
  });
  return { ...server, witnessed, origin: `OpenSSL ${process.versions.openssl} (node:tls)` };
}

/** A handshake, an echo of each message, and a close. It throws if the server refuses any of it, unless `mayFail`. */
export async function recordConnection(server, client, { session, messages, mayFail = false }) {
  const take = new Take(client, session);
  const { engine } = take;
  const socket = connect({ host: '127.0.0.1', port: server.port, noDelay: true, timeout: 30_000 });
  socket.on('timeout', () => socket.destroy(new Error('The server went silent')));
  const chunks = socket[Symbol.asyncIterator]();
  let unread = join();

  const act = async (verb, bytes) => {
    const sends = await take.act(verb, bytes);
    if (sends.length > 0) socket.write(sends);
    if (engine.lastError) throw engine.lastError;
  };
  const receiveUntil = async (done) => {
    while (!done()) {
      const [next] = splitRecords(unread);
      if (next) {
        unread = unread.subarray(next.bytes.length);
        await act('receive', next.bytes);
      } else {
        unread = join(unread, (await chunks.next()).value ?? assert.fail('The server hung up'));
      }
    }
  };

  try {
    await act('start');
    const ready = () => engine.state & ClientEngine.SENDAPP;
    await receiveUntil(ready);
    for (const message of messages) {
      if (message === KEY_UPDATE) {
        await act('update');
        continue;
      }
      const before = take.delivered.length;
      const head = `POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: ${message.length}\r\n\r\n`;
      await act('write', server.http ? join(head, message) : message);
      const echo = () =>
        take.delivered.subarray(server.http ? Math.max(before, take.delivered.length - message.length) : before);
      await receiveUntil(() => ready() && echo().equals(message));
    }
    await act('close');
    await receiveUntil(() => engine.state === ClientEngine.CLOSED);
  } catch (error) {
    if (!mayFail || error !== engine.lastError) throw error;
  } finally {
    socket.destroy();
  }
  return take;
}

const keyOf = (table, value) => Object.keys(table).find((key) => table[key] === value);

/**
 * The connection as a file holds it. `witnessed` is the server's own account, where there is one.
 * `full` is the take that made the session of a resumed one.
 */
export function connectionOf({ random, steps, received }, witnessed, full = { received }) {
  const hello = parseServerHello(findMessage(received, 'ServerHello'));
  const suite = SUITES.find(({ id }) => id === hello.suite);
  const keyExchange = findMessage(full.received, 'ServerKeyExchange');
  const certifiedGroup = suite.keyExchange === 'RSA' ? null : 'secp256r1';
  const agreed = {
    version: keyOf(VERSIONS, hello.version),
    cipherSuite: suite.name,
    group: keyExchange ? keyOf(GROUPS, keyExchange.readUInt16BE(1)) : certifiedGroup,
    alpn: hello.extensions[EXTENSION.alpn]?.subarray(3).toString() ?? null,
    resumed: !findMessage(received, 'Certificate'),
  };
  return { random, steps, agreed: { ...agreed, ...witnessed } };
}
