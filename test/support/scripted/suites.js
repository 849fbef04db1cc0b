const KEY_EXCHANGES = ['ECDHE_ECDSA', 'ECDHE_RSA', 'ECDH_ECDSA', 'ECDH_RSA', 'RSA'];

/** The IANA number of each cipher under each of those key exchanges, or 0 where the client has no such suite. */
const NUMBERS = {
  AES_128_GCM_SHA256: [0xc02b, 0xc02f, 0xc02d, 0xc031, 0x009c],
  AES_256_GCM_SHA384: [0xc02c, 0xc030, 0xc02e, 0xc032, 0x009d],
  CHACHA20_POLY1305_SHA256: [0xcca9, 0xcca8, 0, 0, 0],
  AES_128_CCM: [0xc0ac, 0, 0, 0, 0xc09c],
  AES_256_CCM: [0xc0ad, 0, 0, 0, 0xc09d],
  AES_128_CCM_8: [0xc0ae, 0, 0, 0, 0xc0a0],
  AES_256_CCM_8: [0xc0af, 0, 0, 0, 0xc0a1],
  AES_128_CBC_SHA256: [0xc023, 0xc027, 0xc025, 0xc029, 0x003c],
  AES_256_CBC_SHA384: [0xc024, 0xc028, 0xc026, 0xc02a, 0],
  AES_256_CBC_SHA256: [0, 0, 0, 0, 0x003d],
  AES_128_CBC_SHA: [0xc009, 0xc013, 0xc004, 0xc00e, 0x002f],
  AES_256_CBC_SHA: [0xc00a, 0xc014, 0xc005, 0xc00f, 0x0035],
  '3DES_EDE_CBC_SHA': [0xc008, 0xc012, 0xc003, 0xc00d, 0x000a],
};

function describeCipher(name) {
  const prf = name.endsWith('SHA384') ? 'sha384' : 'sha256';
  if (name.startsWith('CHACHA20')) {
    return { prf, mode: 'chacha', algorithm: 'chacha20-poly1305', keyLength: 32, ivLength: 12, tagLength: 16 };
  }
  const [, bits, mode = 'CBC'] = /^AES_(\d+)_([A-Z]+)/.exec(name) ?? [];
  const cipher = { prf, mode: mode.toLowerCase(), keyLength: bits ? bits / 8 : 24 };
  cipher.algorithm = bits ? `aes-${bits}-${cipher.mode}` : 'des-ede3-cbc';
  if (mode !== 'CBC') return { ...cipher, ivLength: 4, tagLength: name.endsWith('_8') ? 8 : 16 };
  const mac = name.endsWith('SHA') ? 'sha1' : prf;
  return { ...cipher, ivLength: bits ? 16 : 8, mac, macLength: { sha1: 20, sha256: 32, sha384: 48 }[mac] };
}

export const SUITES = Object.entries(NUMBERS).flatMap(([cipher, numbers]) =>
  KEY_EXCHANGES.map((keyExchange, column) => ({
    id: numbers[column],
    name: `TLS_${keyExchange}_WITH_${cipher}`,
    keyExchange,
    ephemeral: keyExchange.startsWith('ECDHE'),
    ...describeCipher(cipher),
  })).filter(({ id }) => id !== 0),
);

export function suiteNamed(name) {
  const suite = SUITES.find((candidate) => candidate.name === name);
  if (!suite) throw new Error(`the scripted server has no suite named ${name}`);
  return suite;
}
