import { availableParallelism, cpus, loadavg } from 'node:os';
import type { Arena } from '../arena.ts';
import type { Memory } from '../children/client.ts';
import type { Suite } from '../contestants/contestant.ts';
import type { ById, Id } from '../contestants/roster.ts';
import { SUITES } from '../fixtures.ts';
import type { Options } from '../options.ts';
import type { Spread } from '../statistics.ts';
import {
  checkVerification,
  type Handshakes,
  measureCold,
  measureHandshakes,
  type Repeated,
  repeatHandshakes,
  warmUp,
} from './handshakes.ts';
import { measureIdleMemory, measureScaling, type Scaling } from './memory.ts';
import { measureCipher, measureSpeed, type Speeds } from './transfers.ts';

/** X25519 and AES-128-GCM, against `node:tls`. */
export interface Headline {
  readonly rsa: Handshakes;
  readonly ec: Handshakes;
  readonly download: ById<number>;
  readonly idle: ById<Memory>;
}

/** Cold handshakes in processes that have been shaking hands for a long time. */
export type LongRun = Record<'rsa' | 'ec', ById<Spread>>;

/** What `--json` prints. Times are in ms, speeds in MB/s and memory in bytes. */
export interface Results {
  /** `load` is the system's load average before the run. */
  readonly machine: { cpu: string; cores: number; load: number; system: string; node: string; date: string };
  readonly contestants: readonly Id[];
  /** Left out when suites were chosen. */
  readonly headline: Headline | undefined;
  readonly suiteServer: 'BearSSL' | 'node:tls';
  readonly suites: Record<string, ById<Repeated>>;
  /** For want of a server. */
  readonly leftOut: readonly string[];
  readonly ciphers: Record<string, Speeds>;
  readonly scaling: ById<Scaling> | undefined;
  readonly longRun: LongRun | undefined;
}

type Progress = (step: string) => void;

const RSA_SUITE = SUITES.find(({ name }) => name === 'TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256') as Suite;
const EC_SUITE = SUITES.find(({ name }) => name === 'TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256') as Suite;

async function measureHeadline(arena: Arena, { effort }: Options, progress: Progress): Promise<Headline> {
  progress('handshakes with RSA-2048');
  const rsa = await measureHandshakes(arena, RSA_SUITE, effort);
  progress('handshakes with P-256');
  const ec = await measureHandshakes(arena, EC_SUITE, effort);
  const target = await arena.target(RSA_SUITE);
  progress('download');
  const download = await measureSpeed(arena, target, 'download', effort.download);
  progress('memory of idle connections');
  return { rsa, ec, download, idle: await measureIdleMemory(arena, target, effort) };
}

async function measureLongRun(arena: Arena, { effort }: Options, progress: Progress): Promise<LongRun> {
  progress('handshakes after a long warm-up');
  const patient = { ...effort, warmUp: { ...effort.warmUp, ms: effort.longRunMs } };
  return { rsa: await measureCold(arena, RSA_SUITE, patient), ec: await measureCold(arena, EC_SUITE, patient) };
}

export async function run(arena: Arena, options: Options, progress: Progress): Promise<Results> {
  const { effort } = options;
  const [load = 0] = loadavg();
  progress('checking that every contestant verifies');
  await checkVerification(arena, RSA_SUITE);
  const headline = options.headline ? await measureHeadline(arena, options, progress) : undefined;

  const served = options.suites.filter((suite) => arena.hasBearssl || suite.openssl);
  const suites: Results['suites'] = {};
  for (const [index, suite] of served.entries()) {
    progress(`suite ${index + 1} of ${served.length}: ${suite.name}`);
    const target = await arena.target(suite, arena.hasBearssl ? 'bearssl' : 'node');
    // The headline run is also the warm-up of the code that all suites share.
    if (!headline && index === 0) await warmUp(arena, target, effort);
    suites[suite.name] = await repeatHandshakes(arena, target, effort.skippedSuiteRounds, effort.suiteRounds);
  }

  const ciphers: Results['ciphers'] = {};
  for (const cipher of new Set(served.map((suite) => suite.cipher))) {
    progress(`speed of ${cipher}`);
    // Each transfer needs a handshake, which is not timed, and RSA's is the cheapest.
    const cost = (suite: Suite): number => (suite.openssl ? 0 : 2) + (suite.certificate === 'rsa' ? 0 : 1);
    const [cheapest] = served.filter((suite) => suite.cipher === cipher).sort((a, b) => cost(a) - cost(b));
    ciphers[cipher] = await measureCipher(arena, cheapest as Suite, effort);
  }

  if (options.scale) progress('large downloads and one-byte writes');
  const scaling = options.scale ? await measureScaling(arena, await arena.target(RSA_SUITE), effort) : undefined;
  const longRun = options.scale ? await measureLongRun(arena, options, progress) : undefined;

  return {
    machine: {
      cpu: cpus()[0]?.model.trim() ?? 'an unknown processor',
      cores: availableParallelism(),
      load,
      system: `${process.platform} ${process.arch}`,
      node: process.versions.node,
      date: new Date().toISOString().slice(0, 10),
    },
    contestants: arena.ids,
    headline,
    suiteServer: arena.hasBearssl ? 'BearSSL' : 'node:tls',
    suites,
    leftOut: options.suites.filter((suite) => !served.includes(suite)).map(({ name }) => name),
    ciphers,
    scaling,
    longRun,
  };
}
