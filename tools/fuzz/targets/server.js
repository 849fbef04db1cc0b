// The engine's input, as the server itself could make it: lies under a true Finished, and behind the encryption.
import assert from 'node:assert/strict';
import { insecure, nobleCrypto } from 'bruin-tls';
import { nodeCrypto } from 'bruin-tls/node';
import { webCrypto } from 'bruin-tls/webcrypto';
import { connect, OLD, prepare } from '../../../test/support/scripted/connect.js';
import { BUILDERS } from '../../../test/support/scripted/messages.js';
import { promising } from '../../../test/support/scripted/providers.js';
import { SUITES } from '../../../test/support/scripted/suites.js';
import { ALERTS, bytes, CONTENT, EMPTY, EXTENSIONS, GROUPS } from '../../../test/support/scripted/wire.js';
import { Dice } from '../dice.js';
import { mutateBytes, mutateList, mutateVectors } from '../mutate.js';
import { mutateDer } from '../mutate-der.js';
import { assertPrefix, outcomeOfEngine } from '../oracle.js';
import { NOW, PKIS } from '../samples.js';

const MESSAGES = Object.keys(BUILDERS);
const PROVIDERS = [
  nodeCrypto,
  nodeCrypto,
  nodeCrypto,
  promising(nodeCrypto),
  promising(nodeCrypto),
  nobleCrypto,
  webCrypto,
];

function honestScenario(dice) {
  const maybe = (value, odds = 3) => (dice.oneIn(odds) ? value : undefined);
  const suite = dice.pick(dice.oneIn(2) ? SUITES : SUITES.filter(({ ephemeral }) => ephemeral));
  const version = suite.mac === 'sha1' ? dice.pick(['TLSv1', 'TLSv1.1', 'TLSv1.2']) : 'TLSv1.2';
  const edwards = suite.ephemeral && version === 'TLSv1.2' && dice.oneIn(4);
  const { cert, key } = dice.pick(Object.values(PKIS));
  const alpn = maybe('h2');
  const client = {
    ...OLD,
    ...maybe({ trust: insecure() }),
    now: () => NOW,
    crypto: dice.pick(PROVIDERS),
    alpn: alpn && [alpn],
    clientAuth: maybe({ cert, key }),
    renegotiation: !dice.oneIn(3),
    maxFragmentLength: maybe(512, 6),
    bufferSizes: maybe({ receive: 2048, send: 512 }, 6),
  };
  return {
    client,
    version,
    alpn,
    suite: suite.name,
    pki: /^(ECDHE_)?RSA$/.test(suite.keyExchange) ? PKIS.rsa : edwards ? PKIS.ed25519 : PKIS.ec,
    group: maybe(dice.pick(Object.keys(GROUPS)), 6),
    sessions: new Map(),
    tickets: maybe(true, 2),
    requestCertificate: maybe(true),
    extensions: { ...maybe({ encrypt_then_mac: null }, 2), ...maybe({ extended_master_secret: null }, 8) },
    pack: maybe(true),
    recordSize: maybe(() => 1 + dice.below(300)),
  };
}

/** One thing that a server might send at any time. */
function anyStep(dice) {
  const mutated = (content) => (dice.oneIn(2) ? content : mutateBytes(dice, Buffer.from(content)));
  const fault = { [dice.pick(['mac', 'padding', 'ciphertext'])]: (good) => mutateBytes(dice, good) };
  return dice.pick([
    (server) => server.sendData(dice.bytes(dice.below(1500))),
    (server) =>
      server.sendRecord(CONTENT.data, dice.bytes(dice.pick([0, 1, 513, 16_385])), { extraBlocks: dice.below(16) }),
    (server) => server.sendRecord(CONTENT.alert, mutated([dice.pick([1, 1, 2]), dice.pick(Object.values(ALERTS))])),
    (server) => server.sendRecord(CONTENT.handshake, mutated([0, 0, 0, 0])),
    (server) => server.sendRecord(19 + dice.below(6), dice.bytes(dice.below(6))),
    (server) => server.sendRecord(CONTENT.data, dice.bytes(dice.below(80)), { ...fault, blocks: wholeBlocks }),
    (server) => server.sendChangeCipherSpec(mutated([1])),
    (server) => server.sendMessage(dice.pick(MESSAGES)),
  ]);
}

const wholeBlocks = (content) => content.subarray(0, content.length - (content.length % 16));

function lies(dice, { extensions }) {
  const mutateChain = ({ chain }) => ({ chain: mutateList(dice, chain, (each) => mutateDer(dice, Buffer.from(each))) });
  const mutateExtension = ([name, content]) => [name, mutateVectors(dice, content)];
  const inBody = () => ({ bodies: { [dice.pick(MESSAGES)]: (body) => mutateVectors(dice, body) } });
  const inserting = (names) => names.toSpliced(dice.below(2 * names.length), 0, anyStep(dice));
  return dice.pick([
    () => ({}),
    inBody,
    inBody,
    inBody,
    () => ({ fields: { Certificate: mutateChain } }),
    () => ({ fields: { ServerKeyExchange: ({ point }) => ({ point: mutateBytes(dice, point).subarray(0, 255) }) } }),
    () => ({
      fields: { ServerHello: (hello) => ({ extensions: mutateList(dice, hello.extensions, mutateExtension) }) },
    }),
    () => ({
      extensions: { ...extensions, [dice.pick(Object.keys(EXTENSIONS))]: dice.pick([null, EMPTY, dice.bytes(1)]) },
    }),
    () => ({ flight: (names) => (dice.oneIn(2) ? mutateList(dice, names) : names) }),
    () => ({ flight: inserting }),
    () => ({ fields: { ServerHello: { suite: dice.pick(SUITES).id, version: 0x0301 + dice.below(3) } } }),
  ])();
}

export const server = {
  /** The server's own keys and signatures are fresh each time, so a replay may need a few tries. */
  tries: 20,

  make: (dice) => ({ seed: dice.bytes(8).toString('hex') }),

  async check({ seed }) {
    const dice = new Dice(seed);
    const honest = honestScenario(dice);
    const session = dice.oneIn(4) ? (await connect(honest)).engine.session : undefined;
    const chunk = dice.oneIn(4) ? () => 1 + dice.below(200) : undefined;
    const link = prepare({ ...honest, ...(dice.oneIn(3) ? {} : lies(dice, honest)), session, chunk });
    const { engine, server } = link;
    link.inPlace = dice.oneIn(2);
    if (link.inPlace) engine.prepare();
    const sent = [];
    const seal = server.seal.bind(server);
    server.seal = (type, plaintext, faults) => {
      if (type === CONTENT.data) sent.push(plaintext);
      return seal(type, plaintext, faults);
    };

    await link.run();
    if (engine.info && honest.client.trust === undefined) {
      assert.deepEqual(
        Buffer.from(engine.info.peerCertificates[0].der),
        Buffer.from(honest.pki.leaf.der),
        'another leaf passed',
      );
    }
    for (let left = dice.below(6); left > 0 && engine.info; left--) {
      if (dice.oneIn(3)) server.renegotiate({ alpn: undefined, ...lies(dice, honest) });
      else if (dice.oneIn(12)) engine.close();
      else if (dice.oneIn(4)) await link.write(dice.bytes(dice.below(3000)));
      else anyStep(dice)(server);
      if (dice.oneIn(2)) await link.run();
    }
    await link.run();
    if (dice.oneIn(4)) engine.endOfInput(dice.oneIn(2));
    await link.run();

    // Under encrypt-then-MAC the server vouches for whatever a mutation left, which may be other data than it meant.
    if (!server.state.encryptThenMac) assertPrefix(link.received, bytes(...sent));
    return outcomeOfEngine(engine);
  },
};
