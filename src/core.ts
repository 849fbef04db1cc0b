// `bruin-tls/core`: the library with no provider built in, and client keys only by an outside signer.
import type { Client } from './client/client.ts';
import type { SSLClientOptions } from './client/options.ts';
import { CoreClient } from './client/ssl-client.ts';
import type { CryptoProvider } from './crypto/provider.ts';
import { CoreEngine, type StateFlags } from './engine/core-engine.ts';
import type { EngineOptions } from './engine/options.ts';
import type { Modern } from './engine/profile.ts';

export type { Client } from './client/client.ts';
export type { LogLevel } from './client/log.ts';
export type { SSLClientOptions } from './client/options.ts';
export { SessionCache } from './client/session-cache.ts';
export type { WriteError } from './client/write-error.ts';
export type { FileInput } from './codec/pem.ts';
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
export type { AnchorRecord, KeyRecord } from './x509/anchor-record.ts';
export type { SkippedAnchor, TrustAnchors } from './x509/anchor-set.ts';
export type { CertificateInfo } from './x509/certificate-info.ts';
export type { ClientSigner } from './x509/identity/identity.ts';
export { fingerprint, insecure, knownKey } from './x509/pins.ts';
export type { Revocation, Trust, TrustMode, Verifier } from './x509/trust.ts';
export { type AnchorInput, type AnchorLookup, type TrustAnchorsOptions, trustAnchors } from './x509/trust-anchors.ts';

/** TLS over any `Client`, and itself a `Client`, with the provider that it is given. */
export const SSLClient: new <V extends Modern = never>(
  transport: Client,
  options: SSLClientOptions<V> & { crypto: CryptoProvider },
) => CoreClient<V> = CoreClient;
export type SSLClient<V extends Modern = never> = CoreClient<V>;

/** A TLS client that does no I/O and starts no timer, with the provider that it is given. */
export const ClientEngine: StateFlags &
  (new <V extends Modern = never>(
    options: EngineOptions<V> & { crypto: CryptoProvider },
  ) => CoreEngine<V>) = CoreEngine;
export type ClientEngine<V extends Modern = never> = CoreEngine<V>;
