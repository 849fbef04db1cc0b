import type { Contestant } from './contestant.ts';

interface Entry {
  readonly label: string;
  readonly resumes: boolean;
  load(): Promise<Contestant>;
}

/** Each is imported only in the process that runs it. */
export const ROSTER = {
  noble: {
    label: 'nobleCrypto',
    resumes: true,
    load: async () => (await import('./bruin.ts')).bruin((await import('bruin-tls')).nobleCrypto),
  },
  reclaimJs: {
    label: 'reclaim, pure JS',
    resumes: false,
    load: async () =>
      (await import('./reclaim.ts')).reclaim((await import('@reclaimprotocol/tls/purejs-crypto')).pureJsCrypto),
  },
  webcrypto: {
    label: 'webCrypto',
    resumes: true,
    load: async () => (await import('./bruin.ts')).bruin((await import('bruin-tls/webcrypto')).webCrypto),
  },
  reclaimWeb: {
    label: 'reclaim, WebCrypto',
    resumes: false,
    load: async () =>
      (await import('./reclaim.ts')).reclaim((await import('@reclaimprotocol/tls/webcrypto')).webcryptoCrypto),
  },
  node: {
    label: 'nodeCrypto',
    resumes: true,
    load: async () => (await import('./bruin.ts')).bruin((await import('bruin-tls/node')).nodeCrypto),
  },
  nodeTls: { label: 'node:tls', resumes: true, load: async () => (await import('./node-tls.ts')).nodeTls },
} as const satisfies Record<string, Entry>;

export type Id = keyof typeof ROSTER;
export type ById<T> = Partial<Record<Id, T>>;

/** Each of our providers, its peer, and how many times as fast as that peer it aims to be. */
export const MATCHES = [
  { ours: 'noble', peer: 'reclaimJs', rsa: 2.5, ec: 1.7, download: 2 },
  { ours: 'webcrypto', peer: 'reclaimWeb', rsa: 2, ec: 2, download: 2 },
  { ours: 'node', peer: 'nodeTls', rsa: 1.1, ec: 1.1, download: 0.6 },
] as const;

export const isOurs = (id: Id): boolean => MATCHES.some(({ ours }) => ours === id);
