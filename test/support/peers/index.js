// Echo servers on other TLS implementations. `start(pki, options)` takes `{ cert, key }` as PEM and the options of
// options.js, and gives `{ port, close }`. Those in a process of their own also give `output()` and `waitFor(pattern)`.
import { hasBearssl, startBearssl } from './bearssl.js';
import { hasJsse, jsseSpeaks, startJsse } from './jsse.js';
import { hasMbedtls, mbedtlsSpeaks, startMbedtls } from './mbedtls.js';
import { startNodeTls } from './node-tls.js';
import { hasOpenssl, opensslSpeaks, startOpenssl } from './openssl.js';

export { SCHEMES } from './schemes.js';
export { pkiFor, SUITES, suiteNamed } from './suites.js';
export {
  hasBearssl,
  hasJsse,
  hasMbedtls,
  hasOpenssl,
  startBearssl,
  startJsse,
  startMbedtls,
  startNodeTls,
  startOpenssl,
};

/** `speaks(suite)` says whether the peer has that row of `SUITES`. */
export const PEERS = {
  node: { name: 'node:tls', available: () => true, start: startNodeTls, speaks: opensslSpeaks },
  openssl: { name: 'OpenSSL', available: hasOpenssl, start: startOpenssl, speaks: opensslSpeaks },
  jsse: { name: 'JSSE', available: hasJsse, start: startJsse, speaks: jsseSpeaks },
  bearssl: { name: 'BearSSL', available: hasBearssl, start: startBearssl, speaks: () => true },
  mbedtls: { name: 'Mbed TLS', available: hasMbedtls, start: startMbedtls, speaks: mbedtlsSpeaks },
};
