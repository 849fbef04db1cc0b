// A provider with the five methods of the first release, whose switches name all that it may be given.
import {
  type Aead,
  ClientEngine,
  type CryptoProvider,
  type GroupName,
  insecure,
  type KeyShare,
  nobleCrypto,
  type PublicKey,
  type SignatureAlgorithm,
} from 'bruin-tls';

const CURVES: Record<GroupName, string> = {
  x25519: 'X25519',
  secp256r1: 'P-256',
  secp384r1: 'P-384',
  secp521r1: 'P-521',
};

declare function hardwareShare(curve: string): Promise<KeyShare>;
declare function hardwareCipher(name: 'GCM' | 'ChaCha', key: Uint8Array): Aead;
declare function hardwareVerify(key: Uint8Array, how: string, message: Uint8Array, signature: Uint8Array): boolean;

function bytesOf(key: PublicKey): Uint8Array {
  switch (key.type) {
    case 'rsa':
      return key.n;
    case 'ec':
    case 'ed25519':
      return key.point;
  }
}

function nameOf(algorithm: SignatureAlgorithm): string {
  switch (algorithm.type) {
    case 'rsa-pkcs1':
    case 'ecdsa':
      return algorithm.hash;
    case 'rsa-pss':
      return `${algorithm.hash} ${algorithm.saltLength}`;
    case 'ed25519':
      return 'pure';
  }
}

const provider: CryptoProvider = {
  name: 'hardware',
  nativeAes: true,
  hash: (name: 'sha1' | 'sha256' | 'sha384' | 'sha512', data) => nobleCrypto.hash(name, data),
  hmac: (name, key) => nobleCrypto.hmac(name, key),
  aead: (name, key) => hardwareCipher(({ 'aes-gcm': 'GCM', 'chacha20-poly1305': 'ChaCha' } as const)[name], key),
  keyShare: (group) => hardwareShare(CURVES[group]),
  verify: (key, algorithm, message, signature) => hardwareVerify(bytesOf(key), nameOf(algorithm), message, signature),
};

export const engine = new ClientEngine({ trust: insecure(), crypto: provider });
