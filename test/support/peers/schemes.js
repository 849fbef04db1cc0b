// The signature schemes, from the IANA registry. `keys` is a key type for makePki.
export const SCHEMES = [
  { name: 'ecdsa_secp256r1_sha256', id: 0x0403, keys: 'p256', hash: 'sha256' },
  { name: 'ecdsa_secp384r1_sha384', id: 0x0503, keys: 'p384', hash: 'sha384' },
  { name: 'ecdsa_secp521r1_sha512', id: 0x0603, keys: 'p521', hash: 'sha512' },
  { name: 'ed25519', id: 0x0807, keys: 'ed25519', hash: null },
  { name: 'rsa_pss_rsae_sha256', id: 0x0804, keys: 'rsa', hash: 'sha256' },
  { name: 'rsa_pss_rsae_sha384', id: 0x0805, keys: 'rsa', hash: 'sha384' },
  { name: 'rsa_pss_rsae_sha512', id: 0x0806, keys: 'rsa', hash: 'sha512' },
  { name: 'rsa_pkcs1_sha256', id: 0x0401, keys: 'rsa', hash: 'sha256' },
  { name: 'rsa_pkcs1_sha384', id: 0x0501, keys: 'rsa', hash: 'sha384' },
  { name: 'rsa_pkcs1_sha512', id: 0x0601, keys: 'rsa', hash: 'sha512' },
  { name: 'ecdsa_sha1', id: 0x0203, keys: 'p256', hash: 'sha1' },
  { name: 'rsa_pkcs1_sha1', id: 0x0201, keys: 'rsa', hash: 'sha1' },
];
