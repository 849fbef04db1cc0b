// Every suite and group of TLS 1.3 against one peer, and the verdict over all peers.
import assert from 'node:assert/strict';
import { modernProfile } from 'bruin-tls/tls13';
import { pkiFor } from '../../test/support/peers/index.js';
import { TLS13_SUITES } from '../../test/support/scripted/tls13/key-schedule.js';
import { HYBRID, TLS13_GROUPS } from '../../test/support/scripted/wire.js';
import { clientFor, fullAndResumed } from './exchange.js';
import { ECHO_BYTES } from './matrix.js';

export const LEGEND =
  'Each "ok" is a full handshake with a client certificate and a resumed one, with data: first at once, then after a retry.\n' +
  '"-": the server lacks the group.';

const GROUPS = Object.keys(TLS13_GROUPS);
const ROWS = GROUPS.flatMap((group) => TLS13_SUITES.map(({ name }) => ({ group, suite: name })));
/** The cases take turns with these, for the keys of the client and of the server. */
const KEY_TYPES = ['p256', 'rsa', 'ed25519', 'p384', 'p521'];

/** Gives `{ peer, suite, group, retry, error }` for each case that the peer has. */
export async function tryPeer(peer) {
  const cases = [];
  const ca = KEY_TYPES.map((type) => pkiFor(type).ca).join('');
  for (const [index, group] of GROUPS.entries()) {
    if (group === HYBRID && !peer.hybrid) continue;
    const pki = pkiFor(KEY_TYPES[index]);
    const server = await peer.start(pki, { maxVersion: 'TLSv1.3', groups: [group], clientAuth: { ca } });
    try {
      for (const { name: suite } of TLS13_SUITES) {
        for (const retry of [false, true]) {
          const identity = pkiFor(KEY_TYPES[cases.length % KEY_TYPES.length]);
          const error = await attempt(server, pki, identity, { suite, group, retry }).catch((thrown) => thrown);
          cases.push({ peer: peer.name, suite, group, retry, error });
        }
      }
    } finally {
      await server.close();
    }
  }
  return cases;
}

async function attempt(server, pki, { cert, key }, { suite, group, retry }) {
  // The share goes to a group that this server was not given.
  const decoy = group === 'secp256r1' ? 'x25519' : 'secp256r1';
  let hellos = 0;
  const client = clientFor(pki, {
    profile: modernProfile,
    cipherSuites: [suite],
    groups: retry ? [decoy, group] : [group],
    clientAuth: { cert, key },
    trace: ({ type }) => {
      if (type === 'ClientHello') hellos++;
    },
  });
  await fullAndResumed(client, server, { version: 'TLSv1.3', cipherSuite: suite, group }, ECHO_BYTES);
  assert.equal(hellos, retry ? 4 : 2, `the two connections sent ${hellos} hellos`);
}

const inRow = (cases, { suite, group }) => cases.filter((one) => one.suite === suite && one.group === group);

/** Each case that failed, and each suite and group that fewer than two implementations have confirmed. */
export function problemsOf(cases) {
  const failures = cases
    .filter(({ error }) => error)
    .map(
      ({ peer, suite, group, retry, error }) =>
        `${suite}, ${group}${retry ? ', retry' : ''}, ${peer}: ${error.message}`,
    );
  const unconfirmed = ROWS.flatMap((row) => {
    const { size } = new Set(inRow(cases, row).flatMap(({ peer, error }) => (error ? [] : peer)));
    return size < 2 ? `${row.suite}, ${row.group}: works against ${size} of the 2 implementations needed` : [];
  });
  return [...failures, ...unconfirmed];
}

export function formatMatrix(peerNames, cases) {
  const cell = (row, name) =>
    inRow(cases, row)
      .filter(({ peer }) => peer === name)
      .map(({ error }) => (error ? 'FAIL' : 'ok'))
      .join(' ');
  const line = (first, cells) => (first.padEnd(52) + cells.map((text) => text.padEnd(16)).join('')).trimEnd();
  const rows = ROWS.map((row) =>
    line(
      `${row.group.padEnd(16)}${row.suite}`,
      peerNames.map((name) => cell(row, name) || '-'),
    ),
  );
  return [line('TLS 1.3', peerNames), ...rows].join('\n');
}
