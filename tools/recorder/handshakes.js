// Transcripts that must succeed: a full and a resumed connection each.
import assert from 'node:assert/strict';
import { PEERS, SCHEMES, SUITES, suiteNamed } from '../../test/support/peers/index.js';
import { CONTENT, findMessage, serverExtension, serverScheme } from '../../test/support/peers/wire.js';
import { clientAuthOf, clientOf, connectionOf, recordConnection, smallPki, startWitness } from './live.js';
import { join } from './reference.js';

const ECDSA_GCM = 'TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256';
const RSA_GCM = 'TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256';
const PLAIN_RSA = 'TLS_RSA_WITH_AES_128_CBC_SHA';
const MESSAGES = [join('A line that is longer than two blocks.\n'), join('!')];

/** Each suite from one peer, the peers taking turns. The default ones come from the peer that shows its secrets. */
function* everySuite() {
  const turns = ['bearssl', 'jsse', 'mbedtls', 'node'];
  for (const suite of SUITES) {
    const peer = suite.isDefault ? 'node' : turns.find((key) => PEERS[key].speaks(suite));
    turns.push(...turns.splice(turns.indexOf(peer), 1));
    yield { id: suite.name, suite: suite.name, peer };
  }
}

function* oldVersions() {
  const suites = [
    ['node', 'TLS_ECDHE_RSA_WITH_AES_128_CBC_SHA'],
    ['mbedtls', 'TLS_ECDHE_ECDSA_WITH_AES_256_CBC_SHA'],
    ['bearssl', 'TLS_ECDH_RSA_WITH_AES_128_CBC_SHA'],
    ['jsse', 'TLS_RSA_WITH_3DES_EDE_CBC_SHA'],
  ];
  for (const version of ['TLSv1', 'TLSv1.1']) {
    const old = { server: { maxVersion: version }, client: { minVersion: version } };
    for (const [peer, suite] of suites) yield { id: `${version}/${suite}`, peer, suite, ...old };
    for (const identity of ['rsa', 'p256']) {
      yield { id: `${version}/client-certificate-${identity}`, suite: PLAIN_RSA, identity, ...old };
    }
  }
}

function* features() {
  for (const group of ['secp256r1', 'secp384r1', 'secp521r1'])
    yield { id: `group/${group}`, server: { groups: [group] } };
  for (const name of ['ed25519', 'ecdsa_secp384r1_sha384', 'rsa_pss_rsae_sha512', 'rsa_pkcs1_sha384']) {
    const { id, keys } = SCHEMES.find((scheme) => scheme.name === name);
    const shows = ({ received }) => serverScheme(received) === id;
    const suite = keys === 'rsa' ? RSA_GCM : ECDSA_GCM;
    yield { id: `scheme/${name}`, suite, keys, server: { signatureSchemes: [name] }, shows };
  }
  for (const identity of ['rsa', 'p256', 'ed25519']) yield { id: `client-certificate/${identity}`, identity };
  yield { id: 'client-certificate/rsa-pkcs1', peer: 'bearssl', identity: 'rsa' };
  yield {
    id: 'client-certificate/none',
    server: { clientAuth: { ca: smallPki('rsa').ca, optional: true } },
    shows: ({ sent }) => findMessage(sent, 'Certificate').length === 3,
  };

  const has = (name) => (take) => serverExtension(take.received, name) !== undefined;
  const lacks = (name) => (take) => !has(name)(take);
  yield { id: 'alpn', server: { alpn: ['mqtt'] }, client: { alpn: ['h2', 'mqtt'] }, shows: has('alpn') };
  yield { id: 'session-id', server: { tickets: false }, shows: lacks('sessionTicket') };
  yield {
    id: 'no-extended-master-secret',
    server: { extendedMasterSecret: false },
    shows: lacks('extendedMasterSecret'),
  };
  yield { id: 'encrypt-then-mac', suite: PLAIN_RSA, shows: has('encryptThenMac') };
  yield { id: 'mac-then-encrypt', suite: PLAIN_RSA, server: { encryptThenMac: false }, shows: lacks('encryptThenMac') };
  for (const peer of ['node', 'mbedtls']) {
    const small = { client: { maxFragmentLength: 512 }, messages: [Buffer.alloc(1100, 'fragment')] };
    yield { id: `max-fragment-length/${peer}`, peer, ...small, shows: has('maxFragmentLength') };
  }
  yield {
    id: 'renegotiation',
    peer: 'jsse',
    identity: 'rsa',
    server: { renegotiateAfter: 1 },
    client: { renegotiation: true },
    resume: false,
    shows: ({ received }) => received.filter(({ type }) => type === CONTENT.changeCipherSpec).length === 2,
  };
}

function pkiOf({ keyExchange, certificate }, keys = certificate === 'rsa' ? 'rsa' : 'p256') {
  return smallPki(keys, keyExchange === 'ECDH_ECDSA' ? 'p256' : 'rsa');
}

async function record({ id, peer = 'node', keys, identity, shows, resume = true, messages = MESSAGES, ...scenario }) {
  const suite = suiteNamed(scenario.suite ?? RSA_GCM);
  const pki = pkiOf(suite, keys);
  const own = identity && smallPki(identity);
  const clientAuth = own && clientAuthOf(own);
  const client = clientOf(pki, suite, { clientAuth, ...scenario.client });
  const options = {
    groups: ['x25519', 'secp256r1', 'secp384r1'],
    clientAuth: own && { ca: own.ca },
    ...scenario.server,
  };
  const server = await startWitness(peer, pki, options);
  try {
    const takes = [await recordConnection(server, client, { messages })];
    assert.ok(shows?.(takes[0]) ?? true, 'the server did not do what this transcript is to show');
    if (resume) takes.push(await recordConnection(server, client, { messages, session: takes[0].engine.session }));
    const connections = takes.map((take, index) => connectionOf(take, server.witnessed?.[index], takes[0]));
    for (const [index, { agreed }] of connections.entries()) {
      assert.equal(agreed.resumed, index > 0, 'resumed');
      assert.equal(agreed.version, options.maxVersion ?? 'TLSv1.2');
    }
    return { id, kind: 'transcript', origin: server.origin, client, connections };
  } catch (cause) {
    throw new Error(`Could not record ${id} from ${server.origin}\n${server.output?.() ?? ''}`, { cause });
  } finally {
    await server.close();
  }
}

export async function handshakes() {
  const vectors = [];
  for (const scenario of [...everySuite(), ...oldVersions(), ...features()]) vectors.push(await record(scenario));
  return vectors;
}
