import type { CryptoProvider } from '../crypto/provider.ts';
import { choiceFlag } from './flags.ts';

const PROVIDERS = {
  noble: async () => (await import('../crypto/noble/index.ts')).nobleCrypto,
  node: async () => (await import('../node/crypto/index.ts')).nodeCrypto,
  webcrypto: async () => (await import('../crypto/web/index.ts')).webCrypto,
};

export function loadProvider(name: string): Promise<CryptoProvider> {
  return PROVIDERS[choiceFlag('provider', name, Object.keys(PROVIDERS) as (keyof typeof PROVIDERS)[])]();
}
