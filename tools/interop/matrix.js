// Every suite and version against one peer, and the verdict over all peers.
import { fullProfile } from 'bruin-tls/legacy';
import { pkiFor, SUITES } from '../../test/support/peers/index.js';
import { clientFor, fullAndResumed } from './exchange.js';

export const LEGEND =
  'A cell lists the versions that did a full and a resumed handshake with data. "-": the server lacks the suite.';

/** More than one record holds. */
export const ECHO_BYTES = 17_000;

const versionsOf = (suite) => (suite.oldVersions ? ['TLSv1.2', 'TLSv1.1', 'TLSv1'] : ['TLSv1.2']);

/** Gives `{ peer, suite, version, error }` for each case that the peer has. */
export async function tryPeer(peer) {
  const cases = [];
  for (const kind of new Set(SUITES.map((suite) => suite.certificate))) {
    const pki = pkiFor(kind);
    const server = await peer.start(pki, { minVersion: 'TLSv1' });
    try {
      for (const suite of SUITES.filter((row) => row.certificate === kind && peer.speaks(row))) {
        for (const version of versionsOf(suite)) {
          const error = await attempt(server, pki, suite.name, version).catch((thrown) => thrown);
          cases.push({ peer: peer.name, suite: suite.name, version, error });
        }
      }
    } finally {
      await server.close();
    }
  }
  return cases;
}

async function attempt(server, pki, cipherSuite, version) {
  const options = { profile: fullProfile, cipherSuites: [cipherSuite], minVersion: version, maxVersion: version };
  await fullAndResumed(clientFor(pki, options), server, { cipherSuite, version }, ECHO_BYTES);
}

/** Each case that failed, and each suite and version that fewer than two implementations have confirmed. */
export function problemsOf(cases) {
  const failures = cases
    .filter(({ error }) => error)
    .map(({ peer, suite, version, error }) => `${suite}, ${version}, ${peer}: ${error.message}`);
  const unconfirmed = SUITES.flatMap((suite) =>
    versionsOf(suite).flatMap((version) => {
      const count = cases.filter((one) => one.suite === suite.name && one.version === version && !one.error).length;
      return count < 2 ? `${suite.name}, ${version}: works against ${count} of the 2 implementations needed` : [];
    }),
  );
  return [...failures, ...unconfirmed];
}

export function formatMatrix(peerNames, cases) {
  const label = ({ version, error }) => (error ? 'FAIL' : version.slice(4).padEnd(3, '.0'));
  const cell = (peer, suite) =>
    cases
      .filter((one) => one.peer === peer && one.suite === suite)
      .map(label)
      .join(' ');
  const line = (first, cells) => (first.padEnd(52) + cells.map((text) => text.padEnd(16)).join('')).trimEnd();
  const rows = SUITES.map(({ id, name }) =>
    line(
      `${id.toString(16).toUpperCase().padStart(4, '0')} ${name}`,
      peerNames.map((peer) => cell(peer, name) || '-'),
    ),
  );
  return [line('', peerNames), ...rows].join('\n');
}
