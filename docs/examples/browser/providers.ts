import { nobleCrypto } from 'bruin-tls';
import { webCrypto } from 'bruin-tls/webcrypto';

/** By their values in the form. */
export const PROVIDERS = {
  noble: { name: 'nobleCrypto', crypto: nobleCrypto },
  web: { name: 'webCrypto', crypto: webCrypto },
};

export type ProviderKey = keyof typeof PROVIDERS;
