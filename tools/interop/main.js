// `npm run interop`: the built package against live servers.
import { PEERS } from '../../test/support/peers/index.js';
import { missing } from '../../test/support/programs.js';
import { formatMatrix, problemsOf, tryPeer } from './matrix.js';

const peers = [PEERS.openssl, PEERS.jsse, PEERS.bearssl, PEERS.mbedtls].filter(
  (peer) => !missing(peer.name, peer.available()),
);
const cases = (await Promise.all(peers.map(tryPeer))).flat();
const problems = problemsOf(cases);
const names = peers.map(({ name }) => name);

console.log(formatMatrix(names, cases));
console.log(
  '\nA cell lists the versions that did a full and a resumed handshake with data. "-": the server lacks the suite.',
);
for (const problem of problems) console.error(problem);
console.log(
  `${cases.filter(({ error }) => !error).length} of ${cases.length} cases passed, ${problems.length} problems`,
);
process.exitCode = problems.length > 0 ? 1 : 0;
