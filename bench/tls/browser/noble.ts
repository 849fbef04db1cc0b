import { nobleCrypto } from 'bruin-tls';
import { bruin } from './bruin.ts';

export const start = bruin(nobleCrypto);
