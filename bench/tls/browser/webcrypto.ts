import { webCrypto } from 'bruin-tls/webcrypto';
import { bruin } from './bruin.ts';

export const start = bruin(webCrypto);
