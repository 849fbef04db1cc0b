export * from './client/index.ts';
export { nobleCrypto } from './crypto/noble/index.ts';
export type {
  Aead,
  AeadName,
  CbcCipher,
  CryptoProvider,
  GroupName,
  HashName,
  KeyShare,
  Mac,
  NistCurve,
  PublicKey,
  RandomSource,
  SignatureAlgorithm,
} from './crypto/provider.ts';
export type { MaybePromise } from './crypto/task.ts';
export { ClientEngine } from './engine/engine.ts';
export type { ConnectionInfo } from './engine/info.ts';
export type { EngineOptions, TraceEvent } from './engine/options.ts';
export type { Profile, VersionName } from './engine/profile.ts';
export { Session } from './engine/session.ts';
export type { Alert, AlertName } from './errors/alerts.ts';
export type { TlsErrorCode } from './errors/codes.ts';
export { TlsError, type TlsPhase } from './errors/tls-error.ts';
export { viaProxy } from './http/proxy.ts';
export * from './sslio/index.ts';
export * from './transports/index.ts';
export type { ClientAuth, ClientKey, ClientSigner } from './x509/identity/index.ts';
export * from './x509/index.ts';
export type { Revocation } from './x509/trust.ts';
