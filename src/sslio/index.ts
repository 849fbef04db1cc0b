export { AsyncSslIo } from './async-ssl-io.ts';
export type { AsyncLowIo, LowIo } from './low-io.ts';
export { SslIo } from './ssl-io.ts';
