export type { Client } from './client.ts';
export type { LogLevel } from './log.ts';
export type { SSLClientOptions } from './options.ts';
export { type ProbeOptions, probeMaxFragmentLength } from './probe.ts';
export { SessionCache } from './session-cache.ts';
export { SSLClient } from './ssl-client.ts';
export type { WriteError } from './write-error.ts';
