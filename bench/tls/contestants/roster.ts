import type { Contestant } from './contestant.ts';

interface Entry {
  readonly label: string;
  /** A baseline is bruin-tls from another folder. */
  readonly side: 'ours' | 'peer' | 'baseline';
  readonly resumes: boolean;
  load(): Promise<Contestant>;
}

const ours = (label: string, load: Entry['load']): Entry => ({ label, side: 'ours', resumes: true, load });
const baseline = (entry: Entry): Entry => ({ ...entry, label: `baseline ${entry.label}`, side: 'baseline' });
const reclaim = (label: string, crypto: () => Promise<unknown>): Entry => ({
  label: `reclaim, ${label}`,
  side: 'peer',
  resumes: false,
  load: async () => (await import('./reclaim.ts')).reclaim(await crypto()),
});

const noble = ours('nobleCrypto', async () =>
  (await import('./bruin.ts')).bruin((await import('bruin-tls')).nobleCrypto),
);
const webcrypto = ours('webCrypto', async () =>
  (await import('./bruin.ts')).bruin((await import('bruin-tls/webcrypto')).webCrypto),
);
const node = ours('nodeCrypto', async () =>
  (await import('./bruin.ts')).bruin((await import('bruin-tls/node')).nodeCrypto),
);

/** Each is imported only in the process that runs it. */
export const ROSTER = {
  noble,
  webcrypto,
  node,
  reclaimJs: reclaim('pure JS', async () => (await import('@reclaimprotocol/tls/purejs-crypto')).pureJsCrypto),
  reclaimWeb: reclaim('WebCrypto', async () => (await import('@reclaimprotocol/tls/webcrypto')).webcryptoCrypto),
  nodeTls: {
    label: 'node:tls',
    side: 'peer',
    resumes: true,
    load: async () => (await import('./node-tls.ts')).nodeTls,
  },
  baseNoble: baseline(noble),
  baseWebcrypto: baseline(webcrypto),
  baseNode: baseline(node),
} as const satisfies Record<string, Entry>;

export type Id = keyof typeof ROSTER;
export type ById<T> = Partial<Record<Id, T>>;

/** Each of our providers, and what it is set beside. */
export const MATCHES = [
  { ours: 'noble', peer: 'reclaimJs', baseline: 'baseNoble' },
  { ours: 'webcrypto', peer: 'reclaimWeb', baseline: 'baseWebcrypto' },
  { ours: 'node', peer: 'nodeTls', baseline: 'baseNode' },
] as const;

export const isOurs = (id: Id): boolean => ROSTER[id].side === 'ours';
