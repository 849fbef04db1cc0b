export type { Client } from './client.ts';
export { SSLClient } from './default-client.ts';
export type { LogLevel } from './log.ts';
export type { SSLClientOptions } from './options.ts';
export { type ProbeOptions, probeMaxFragmentLength } from './probe.ts';
export { SessionCache } from './session-cache.ts';
export type { WriteError } from './write-error.ts';
