import type { Connection } from '../contestants/contestant.ts';

export interface Settings {
  /** The URL of a Wisp tunnel. */
  readonly tunnel: string;
  /** The root to trust beside the public ones, as PEM. */
  readonly ca: string;
}

/** Resolves when the handshake with port 443 of `host` is done. */
export type Connect = (host: string) => Promise<Pick<Connection, 'write' | 'receive' | 'close'>>;

/** What a contestant's bundle exports as `start`. */
export type Start = (settings: Settings) => Promise<Connect>;

export const BROWSER_LABELS = { noble: 'nobleCrypto', webcrypto: 'webCrypto', epoxy: 'epoxy-tls' } as const;
export type BrowserId = keyof typeof BROWSER_LABELS;
