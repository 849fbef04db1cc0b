import type { CryptoProvider, GroupName, RandomSource } from '../crypto/provider.ts';
import type { ClientAuth } from '../x509/identity/index.ts';
import type { Trust } from '../x509/trust.ts';
import type { Profile, VersionName } from './profile.ts';

/** One handshake message, or a ChangeCipherSpec. It holds no content, so it is safe to log. */
export interface TraceEvent {
  readonly direction: 'sent' | 'received';
  /** As the RFCs spell it: `'ClientHello'`, `'Certificate'`, `'Finished'`. */
  readonly type: string;
  /** Bytes in the message, its four-byte header included. */
  readonly length: number;
  /** Milliseconds since the connection's first handshake began. */
  readonly time: number;
}

export interface EngineOptions {
  /** Whom to believe: `trustAnchors`, `mozillaRoots`, `knownKey`, `fingerprint`, `insecure`, or your own verifier. */
  trust: Trust;
  /** The name to send in place of the one that is verified, or `false` to send none. An IP address is never sent. */
  sni?: string | false | undefined;
  /** The certificate and key to present if the server asks for one. */
  clientAuth?: ClientAuth | undefined;
  /** IANA names in order of preference. By default, all of the profile. */
  cipherSuites?: readonly string[] | undefined;
  /** In order of preference. By default, all four. */
  groups?: readonly GroupName[] | undefined;
  /** Application protocols to offer, such as `'h2'`. The server may choose none. */
  alpn?: readonly string[] | undefined;
  /** `fullProfile` adds suites, and makes old versions available. It loosens nothing else. */
  profile?: Profile | undefined;
  /** `'TLSv1.2'` by default, in every profile. */
  minVersion?: VersionName | undefined;
  /** `'TLSv1.2'` by default. */
  maxVersion?: VersionName | undefined;
  /** Accept SHA-1 signatures, in certificates and in a TLS 1.2 handshake. Off by default. */
  allowSha1?: boolean | undefined;
  /** 2048 by default, and never under 1024. */
  minRsaBits?: number | undefined;
  /** Ask the server for records of at most 512, 1024, 2048 or 4096 bytes (RFC 6066). It may decline. */
  maxFragmentLength?: number | undefined;
  /** The most plaintext that each record buffer holds, from 512 to the default of 16,384. The server is not told. */
  bufferSizes?: { receive?: number | undefined; send?: number | undefined } | undefined;
  /** Follow a server's request to renegotiate, where that is safe and it keeps its certificate. Off by default. */
  renegotiation?: boolean | undefined;
  /** Milliseconds since 1970, read at each handshake. `Date.now` by default. */
  now?: (() => number) | undefined;
  /** The source of every secret. `crypto.getRandomValues` by default. */
  random?: RandomSource | undefined;
  /** `nobleCrypto` by default. */
  crypto?: CryptoProvider | undefined;
  /** Called for each handshake message. */
  trace?: ((event: TraceEvent) => void) | undefined;
  /** Called with an NSS key-log line, without its line break. Whoever reads it can decrypt the connection. */
  keyLog?: ((line: string) => void) | undefined;
}
