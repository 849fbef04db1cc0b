import { EMPTY, utf8 } from '../codec/bytes.ts';
import { nobleCrypto } from '../crypto/noble/index.ts';
import type { CryptoProvider, RandomSource } from '../crypto/provider.ts';
import { checkedRandom, platformRandom } from '../crypto/random.ts';
import { ALL_SCHEMES, SCHEMES, type SignatureScheme } from '../crypto/schemes.ts';
import { MAX_FRAGMENT } from '../errors/limits.ts';
import { asTlsError, TlsError } from '../errors/tls-error.ts';
import { type Identity, loadIdentity } from '../x509/identity/index.ts';
import { normalizeServerName } from '../x509/server-name.ts';
import { checkTrust, type Trust } from '../x509/trust.ts';
import { checkMinRsaBits } from '../x509/verify.ts';
import { GROUPS, type Group } from './groups.ts';
import type { EngineOptions, TraceEvent } from './options.ts';
import type { CipherSuite, ProtocolVersion } from './profile.ts';
import { DEFAULT_SUITES, NATIVE_AES_SUITES } from './suites.ts';
import { FRAGMENT_LENGTHS } from './tls12/extensions.ts';
import { TLS_1_2 } from './tls12/version.ts';

const USE_FULL_PROFILE = "For older ones, pass `profile: fullProfile` from 'bruin-tls/legacy'";

/** The options, checked and with their defaults. Changing the user's object later changes nothing here. */
export class Config {
  readonly trust: Trust;
  readonly allowSha1: boolean;
  readonly minRsaBits: number;
  readonly crypto: CryptoProvider;
  readonly random: RandomSource;
  /** Whether `random` is the user's, and must therefore make the key shares too. */
  readonly seeded: boolean;
  readonly now: () => number;
  readonly sni: string | false | undefined;
  readonly identity: Identity | undefined;
  /** The hash of the client certificate, or empty. */
  readonly identityHash: Uint8Array;
  /** The newest first. */
  readonly versions: readonly ProtocolVersion[];
  readonly maxVersion: number;
  readonly suites: readonly CipherSuite[];
  readonly groups: readonly Group[];
  /** Whether the user chose the suites or the groups. */
  readonly narrowed: boolean;
  readonly schemes: readonly SignatureScheme[];
  readonly alpn: readonly string[];
  readonly maxFragmentLength: number | undefined;
  readonly receiveBuffer: number;
  readonly sendBuffer: number;
  readonly renegotiation: boolean;
  readonly trace: ((event: TraceEvent) => void) | undefined;
  readonly keyLog: ((line: string) => void) | undefined;

  constructor(options: EngineOptions) {
    this.trust = checkTrust(options?.trust);
    const { crypto = nobleCrypto, profile, sni, clientAuth, maxFragmentLength, bufferSizes = {} } = options;
    for (const name of ['now', 'random', 'trace', 'keyLog'] as const) checkType(options, name, 'function');
    for (const name of ['allowSha1', 'renegotiation'] as const) checkType(options, name, 'boolean');
    const primitives = ['hash', 'hmac', 'aead', 'keyShare', 'verify'] as const;
    demand(
      primitives.every((name) => typeof crypto?.[name] === 'function'),
      'crypto',
      'a provider such as nobleCrypto',
    );
    demand(profile === undefined || Array.isArray(profile?.suites), 'profile', "fullProfile from 'bruin-tls/legacy'");
    demand(sni === undefined || sni === false || typeof sni === 'string', 'sni', 'a host name or false', sni);
    demand(typeof bufferSizes === 'object' && bufferSizes !== null, 'bufferSizes', '{ receive, send }', bufferSizes);
    const knownLength = maxFragmentLength === undefined || FRAGMENT_LENGTHS.includes(maxFragmentLength);
    demand(knownLength, 'maxFragmentLength', '512, 1024, 2048 or 4096', maxFragmentLength);

    this.allowSha1 = options.allowSha1 ?? false;
    this.minRsaBits = checkMinRsaBits(options.minRsaBits);
    this.crypto = crypto;
    this.seeded = options.random !== undefined;
    this.random = options.random ? checkedRandom(options.random) : platformRandom;
    this.now = checkedClock(options.now ?? (() => Date.now()));
    this.sni = typeof sni === 'string' ? hostNameToSend(sni) : sni;
    this.identity = clientAuth === undefined ? undefined : loadIdentity(clientAuth);
    this.identityHash = this.identity?.chain[0] ? crypto.hash('sha256', this.identity.chain[0]) : EMPTY;
    this.versions = chooseVersions(options);
    this.maxVersion = Math.max(...this.versions.map(({ id }) => id));
    this.suites = chooseSuites(options, crypto, this.maxVersion);
    this.groups = choose('groups', options.groups, GROUPS, 'Use x25519, secp256r1, secp384r1 or secp521r1');
    this.narrowed = options.cipherSuites !== undefined || options.groups !== undefined;
    this.schemes = this.allowSha1 ? ALL_SCHEMES : SCHEMES;
    this.alpn = checkAlpn(options.alpn ?? []);
    this.maxFragmentLength = maxFragmentLength;
    this.receiveBuffer = bufferSize('bufferSizes.receive', bufferSizes.receive);
    this.sendBuffer = bufferSize('bufferSizes.send', bufferSizes.send);
    this.renegotiation = options.renegotiation ?? false;
    this.trace = named('trace', options.trace);
    this.keyLog = named('keyLog', options.keyLog);
  }
}

/** RFC 6066 §3: an IP address is not a name to send. */
export function hostNameToSend(serverName: string): string | false {
  const { name, ip } = normalizeServerName(serverName);
  return !ip && name;
}

function demand(holds: boolean, option: string, expected: string, value?: unknown): void {
  if (holds) return;
  const shown = typeof value === 'string' ? `"${value}"` : typeof value === 'number' ? value : `this ${typeof value}`;
  throw new TlsError(
    'BAD_PARAM',
    `The option \`${option}\` must be ${expected}${value === undefined ? '' : `, not ${shown}`}`,
  );
}

function checkType(options: EngineOptions, name: keyof EngineOptions, type: string): void {
  demand(options[name] === undefined || typeof options[name] === type, name, `a ${type}`, options[name]);
}

/** The entries of `known` that `names` lists, in that order; all of them where there is no list. */
function choose<T extends { name: string }>(
  option: string,
  names: readonly string[] | undefined,
  known: readonly T[],
  advice: string,
): readonly T[] {
  if (names === undefined) return known;
  demand(Array.isArray(names) && names.length > 0, option, 'an array of one or more IANA names', names);
  return [...new Set(names)].map((name) => {
    const entry = known.find((candidate) => candidate.name === name);
    if (entry) return entry;
    throw new TlsError(
      'BAD_PARAM',
      `The option \`${option}\` names ${String(name)}, which is not available. ${advice}`,
    );
  });
}

function chooseVersions({ profile, minVersion = 'TLSv1.2', maxVersion = 'TLSv1.2' }: EngineOptions): ProtocolVersion[] {
  const known = [TLS_1_2, ...(profile?.versions ?? [])];
  const advice = profile ? 'Use TLSv1, TLSv1.1 or TLSv1.2' : `Use TLSv1.2. ${USE_FULL_PROFILE}`;
  const idOf = (option: string, name: string): number => choose(option, [name], known, advice)[0]?.id as number;
  const [min, max] = [idOf('minVersion', minVersion), idOf('maxVersion', maxVersion)];
  demand(min <= max, 'minVersion', `${maxVersion} or older, since that is \`maxVersion\``, minVersion);
  return known.filter(({ id }) => id >= min && id <= max);
}

function chooseSuites(
  { profile, cipherSuites }: EngineOptions,
  crypto: CryptoProvider,
  maxVersion: number,
): CipherSuite[] {
  const known = [...new Set([...(crypto.nativeAes ? NATIVE_AES_SUITES : DEFAULT_SUITES), ...(profile?.suites ?? [])])];
  const advice = `Use IANA names such as ${known[0]?.name}${profile ? '' : `. ${USE_FULL_PROFILE}`}`;
  const suites = choose('cipherSuites', cipherSuites, known, advice).filter((suite) => suite.minVersion <= maxVersion);
  demand(suites.length > 0, 'cipherSuites', 'a list with a suite that `maxVersion` has: one that ends in _CBC_SHA');
  return suites;
}

function checkAlpn(protocols: readonly string[]): string[] {
  const fits = (name: unknown): boolean => typeof name === 'string' && name !== '' && utf8(name).length <= 255;
  demand(Array.isArray(protocols) && protocols.every(fits), 'alpn', 'an array of names of 1 to 255 bytes', protocols);
  return [...protocols];
}

/** A size beyond a full record, such as BearSSL's 16,709 with its overhead, is as good as a full record. */
function bufferSize(option: string, size = MAX_FRAGMENT): number {
  demand(Number.isInteger(size) && size >= 512, option, 'a whole number of bytes, 512 or more', size);
  return Math.min(size, MAX_FRAGMENT);
}

function checkedClock(now: () => number): () => number {
  return () => {
    let time: unknown;
    try {
      time = now();
    } catch (thrown) {
      throw asTlsError(thrown, 'X509_TIME_UNKNOWN', 'The `now` option threw');
    }
    if (typeof time === 'number' && Math.abs(time) <= 8.64e15) return time;
    throw new TlsError('X509_TIME_UNKNOWN', 'The `now` option must give milliseconds since 1970, as Date.now does');
  };
}

/** A callback whose throw fails the connection under its own name. */
function named<T>(option: string, callback: ((value: T) => void) | undefined): ((value: T) => void) | undefined {
  if (!callback) return undefined;
  return (value) => {
    try {
      callback(value);
    } catch (thrown) {
      throw asTlsError(thrown, 'BAD_PARAM', `The \`${option}\` callback threw`);
    }
  };
}
