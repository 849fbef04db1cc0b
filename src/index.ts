// `bruin-tls`: all of `bruin-tls/core`, with nobleCrypto and client keys built in.
export { SSLClient } from './client/default-client.ts';
export { type ProbeOptions, probeMaxFragmentLength } from './client/probe.ts';
export * from './core.ts';
export { nobleCrypto } from './crypto/noble/index.ts';
export { ClientEngine } from './engine/engine.ts';
export type { ClientAuth, ClientKey } from './x509/identity/identity.ts';
export { type VerifyChainOptions, type VerifyChainResult, verifyChain } from './x509/verify-chain.ts';
