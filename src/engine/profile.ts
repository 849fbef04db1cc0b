import type { CryptoProvider, GroupName, PublicKey, RandomSource } from '../crypto/provider.ts';
import type { MaybePromise, Task } from '../crypto/task.ts';
import type { Identity } from '../x509/identity/index.ts';
import type { VerifiedChain } from '../x509/verify.ts';
import type { Step } from './channel.ts';
import type { CipherSpec } from './record/cipher.ts';
import type { Handshake } from './tls12/context.ts';

export type VersionName = 'TLSv1' | 'TLSv1.1' | 'TLSv1.2';

/** Suites and versions beyond the default ones. `fullProfile` is the only value. */
export interface Profile {
  readonly name: string;
  /** @internal In order of preference. */
  readonly suites: readonly CipherSuite[];
  /** @internal */
  readonly versions: readonly ProtocolVersion[];
}

/** @internal */
export type PrfHash = 'sha256' | 'sha384';

/** @internal A PRF whose secret is set (RFC 5246 §5). */
export type Prf = (label: string, seed: Uint8Array, length: number) => Uint8Array;

/** @internal What differs between TLS 1.0, 1.1 and 1.2 in a handshake. */
export interface ProtocolVersion {
  readonly name: VersionName;
  readonly id: number;
  prf(crypto: CryptoProvider, hash: PrfHash, secret: Uint8Array): Prf;
  /** The hash of the handshake so far. */
  digest(crypto: CryptoProvider, hash: PrfHash, transcript: Uint8Array): Uint8Array;
  /** Before TLS 1.2 no message names a signature scheme: the type of the key decides. */
  readonly fixedSignatures?: {
    verify(crypto: CryptoProvider, key: PublicKey, message: Uint8Array, signature: Uint8Array): MaybePromise<boolean>;
    canSign(identity: Identity): boolean;
    sign(
      identity: Identity,
      message: Uint8Array,
      context: { crypto: CryptoProvider; random: RandomSource },
    ): Task<Uint8Array>;
  };
}

/** @internal A premaster secret that only the holder of the server's certified key can share. */
export interface Agreement {
  readonly premasterSecret: Uint8Array;
  /** The body of the ClientKeyExchange. */
  readonly clientKeyExchange: Uint8Array;
  readonly group: GroupName | undefined;
  /** Whether it took `allowSha1` to accept it. */
  readonly signedWithSha1?: boolean;
}

/** @internal */
export interface KeyExchange {
  readonly name: 'ECDHE_ECDSA' | 'ECDHE_RSA' | 'ECDH_ECDSA' | 'ECDH_RSA' | 'RSA';
  /** The keys that the server's certificate may hold, and what it must allow its key to do. */
  readonly keyTypes: readonly PublicKey['type'][];
  readonly usage: keyof VerifiedChain['usages'];
  /** Receives the ServerKeyExchange, if this method has one. */
  agree(handshake: Handshake, server: VerifiedChain): Step<Agreement>;
}

/** @internal */
export interface CipherSuite {
  readonly id: number;
  /** The IANA name. */
  readonly name: string;
  readonly keyExchange: KeyExchange;
  readonly cipher: CipherSpec;
  readonly prfHash: PrfHash;
  /** The number of the oldest version that has it. */
  readonly minVersion: number;
}
