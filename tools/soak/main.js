// Many connections through a relay that delays, splits, stalls and cuts. Every byte that arrives must be right, every
// call must settle, and no handle or memory may be left behind.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { nobleCrypto, SessionCache, trustAnchors } from 'bruin-tls';
import { nodeCrypto } from 'bruin-tls/node';
import { webCrypto } from 'bruin-tls/webcrypto';
import { exchange } from './exchange.js';

const PROVIDERS = { noble: nobleCrypto, node: nodeCrypto, web: webCrypto };
const USAGE = 'Usage: npm run soak -- [--connections 10000] [--concurrency 200] [--provider noble|node|web] [--seed 1]';
const HUNG_MS = 300_000;
/** The heap's own noise, and the code that is compiled late. A leak of 1 kB in each of 10,000 connections is past it. */
const ALLOWED_GROWTH = 4_000_000;

function readFlags() {
  const flag = (value) => ({ type: 'string', default: value });
  const options = { connections: flag('10000'), concurrency: flag('200'), provider: flag('all'), seed: flag('1') };
  const { values } = parseArgs({ options });
  const provider = values.provider.replace(/crypto$/i, '');
  const [connections, concurrency] = [values.connections, values.concurrency].map(Number);
  if (![connections, concurrency].every((count) => Number.isInteger(count) && count > 0)) {
    throw new Error('A count must be a whole number above 0');
  }
  if (provider !== 'all' && !Object.hasOwn(PROVIDERS, provider)) throw new Error(`There is no provider ${provider}`);
  if (!globalThis.gc) throw new Error('Node must be started with --expose-gc');
  const providers = provider === 'all' ? Object.keys(PROVIDERS) : [provider];
  return { connections, concurrency, providers, seed: values.seed };
}

const handles = () => process.getActiveResourcesInfo().filter((name) => /TCP|Timeout/.test(name));

/** The memory in use, and the handles that are left once sockets have had time to close. */
async function atRest() {
  for (let waited = 0; handles().length > 0 && waited < 15_000; waited += 100) await sleep(100);
  for (let round = 0; round < 3; round++) await sleep(50).then(() => globalThis.gc());
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return { memory: heapUsed + arrayBuffers, handles: handles() };
}

function unlessHung(promise) {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error('a call never settled')), HUNG_MS);
    promise.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

async function soak(provider, { connections, concurrency, seed }, { ca, port, url }) {
  const options = { trust: trustAnchors(ca), crypto: PROVIDERS[provider], sessionCache: new SessionCache() };
  const outcomes = {};
  const problems = [];
  const started = Date.now();
  let next = 0;
  const work = async (end) => {
    while (next < end) {
      const number = next++;
      if (number > 0 && number % 1000 === 0) console.error(`${provider}: ${number} of ${connections}`);
      try {
        const outcome = await unlessHung(exchange(number, { seed, port, url, options }));
        outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
      } catch (error) {
        problems.push(`connection ${number}: ${error.code} ${error.message}`);
      }
    }
  };
  const runUpTo = (end) => Promise.all(Array.from({ length: concurrency }, () => work(end))).then(atRest);
  // Memory is measured from the end of a first part, which fills the caches and warms the compiler.
  const warm = await runUpTo(Math.min(1000, Math.ceil(connections / 2)));
  const last = await runUpTo(connections);
  const growth = last.memory - warm.memory;
  if (growth > ALLOWED_GROWTH) problems.push(`memory grew by ${growth} bytes`);
  if (last.handles.length > 0) problems.push(`handles were left: ${last.handles.join(', ')}`);

  const counts = Object.entries(outcomes).map(([outcome, count]) => `${count} ${outcome}`);
  const seconds = Math.round((Date.now() - started) / 1000);
  console.log(`${provider}, seed ${seed}: ${connections} connections in ${seconds} s (${counts.join(', ')})`);
  console.log(
    `  memory growth ${Math.round(growth / 1000)} kB, ${last.handles.length} handles, ${problems.length} problems`,
  );
  for (const problem of problems.slice(0, 20)) console.log(`  ${problem}`);
  return problems.length === 0;
}

let flags;
try {
  flags = readFlags();
} catch (error) {
  console.error(`${error.message}\n${USAGE}`);
  process.exit(2);
}
const peers = fork(new URL('peers.js', import.meta.url), [flags.seed]);
const [addresses] = await once(peers, 'message');
for (const provider of flags.providers) if (!(await soak(provider, flags, addresses))) process.exitCode = 1;
peers.disconnect();
