import { systemRoots } from '../../node/system-roots.ts';
import { type Trust, trustAnchors, verifyChain } from '../../x509/index.ts';
import { inFile } from '../files.ts';
import type { FlagValues } from '../flags.ts';
import { readCertificateFile, STRENGTH_FLAGS, strengthOptions } from '../trust-flags.ts';

export const STORE_FLAGS = {
  'use-store': {
    short: 's',
    value: 'FILE',
    help: "Find roots in this file, or in 'mozilla' or 'system' (download's default)",
  },
  ...STRENGTH_FLAGS,
} as const;

export async function loadStore(name: string): Promise<Trust> {
  if (name === 'system') return inFile("The system's roots", systemRoots);
  if (name === 'mozilla') return (await import('../../roots/index.ts')).mozillaRoots;
  const files = await readCertificateFile(name);
  return inFile(name, () => trustAnchors(files));
}

/** The store's own copy of the anchor that a chain leads to. A name is not enough: the whole chain must verify. */
export async function findRoot(
  chain: readonly Uint8Array[],
  trust: Trust,
  serverName: string | null,
  flags: FlagValues<typeof STRENGTH_FLAGS>,
): Promise<Uint8Array> {
  const { path } = await verifyChain(chain, { trust, serverName, ...strengthOptions(flags) });
  return (path.at(-1) as { der: Uint8Array }).der;
}
