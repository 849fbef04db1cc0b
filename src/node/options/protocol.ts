import { constants } from 'node:crypto';
import tls from 'node:tls';
import { Reader } from '../../codec/reader.ts';
import type { GroupName } from '../../crypto/provider.ts';
import type { EngineOptions } from '../../engine/options.ts';
import { badOption, unsupportedOption } from '../node-error.ts';
import { parseCiphers } from './ciphers.ts';
import { type ConnectOptions, fileOption } from './connect-options.ts';

const VERSIONS = ['TLSv1', 'TLSv1.1', 'TLSv1.2'] as const;
const NODE_VERSIONS: readonly unknown[] = [...VERSIONS, 'TLSv1.3'];

/** OpenSSL's names for each group, its short name first, and the group's size in bits. */
export const GROUPS: Readonly<Record<GroupName, { names: readonly [string, ...string[]]; size: number }>> = {
  x25519: { names: ['X25519', 'x25519'], size: 253 },
  secp256r1: { names: ['prime256v1', 'P-256', 'secp256r1'], size: 256 },
  secp384r1: { names: ['secp384r1', 'P-384'], size: 384 },
  secp521r1: { names: ['secp521r1', 'P-521'], size: 521 },
};

const NO_VERSION = [constants.SSL_OP_NO_TLSv1, constants.SSL_OP_NO_TLSv1_1, constants.SSL_OP_NO_TLSv1_2];
/** The other bits of `secureOptions` that we obey, that ask for what we do anyway, or that concern only servers. */
const KNOWN_FLAGS = [
  'SSL_OP_NO_RENEGOTIATION',
  'SSL_OP_ALL',
  'SSL_OP_NO_SSLv3',
  'SSL_OP_NO_TLSv1_3',
  'SSL_OP_NO_COMPRESSION',
  'SSL_OP_NO_ENCRYPT_THEN_MAC',
  'SSL_OP_LEGACY_SERVER_CONNECT',
  'SSL_OP_CIPHER_SERVER_PREFERENCE',
  'SSL_OP_PRIORITIZE_CHACHA',
  'SSL_OP_NO_SESSION_RESUMPTION_ON_RENEGOTIATION',
];

const flag = (name: string): number => (constants as unknown as Record<string, number | undefined>)[name] ?? 0;

function versionIndex(name: string, value: unknown): number {
  if (NODE_VERSIONS.includes(value)) return NODE_VERSIONS.indexOf(value);
  const message = `${name} must be one of ${NODE_VERSIONS.join(', ')}, and is ${String(value)}`;
  throw badOption('ERR_TLS_INVALID_PROTOCOL_VERSION', message);
}

/** The lowest and the highest version that the options ask for. */
function versionBounds({ secureProtocol, minVersion, maxVersion }: ConnectOptions): [unknown, unknown] {
  // A process may raise Node's minimum for all its connections. Lowering it does not lower ours.
  const lowest = tls.DEFAULT_MIN_VERSION === 'TLSv1.3' ? 'TLSv1.3' : 'TLSv1.2';
  if (!secureProtocol) return [minVersion ?? lowest, maxVersion ?? 'TLSv1.3'];
  if (minVersion || maxVersion) {
    throw badOption('ERR_TLS_PROTOCOL_VERSION_CONFLICT', 'Give secureProtocol, or minVersion and maxVersion, not both');
  }
  const method = /^(?:TLS|SSLv23|(TLSv1(?:_[12])?))(?:_client)?_method$/.exec(secureProtocol);
  if (!method) {
    const message = `secureProtocol must be a method such as TLSv1_2_method, and is ${secureProtocol}`;
    throw badOption('ERR_TLS_INVALID_PROTOCOL_METHOD', message);
  }
  const only = method[1]?.replace('_', '.');
  return [only ?? lowest, only ?? 'TLSv1.3'];
}

function readVersions(options: ConnectOptions): Pick<EngineOptions, 'minVersion' | 'maxVersion'> {
  const [lowest, highest] = versionBounds(options);
  const inBounds = VERSIONS.slice(versionIndex('minVersion', lowest), versionIndex('maxVersion', highest) + 1);
  const off = VERSIONS.filter((_, i) => (options.secureOptions ?? 0) & (NO_VERSION[i] as number));
  const versions = inBounds.filter((version) => !off.includes(version));
  if (versions.length === 0) {
    const without = off.length > 0 ? ` without ${off.join(', ')}` : '';
    throw badOption(
      'ERR_SSL_NO_PROTOCOLS_AVAILABLE',
      `bruin-tls speaks TLSv1 to TLSv1.2, and the options allow ${lowest} to ${highest}${without}. Change minVersion`,
    );
  }
  // The engine takes a range, so of two versions with a gap between them only the newer is kept.
  return { minVersion: off.includes('TLSv1.1') ? versions.at(-1) : versions[0], maxVersion: versions.at(-1) };
}

function readGroups(ecdhCurve: string | undefined): GroupName[] | undefined {
  if (!ecdhCurve || ecdhCurve === 'auto') return undefined;
  const ours = Object.keys(GROUPS) as GroupName[];
  const groups = ecdhCurve.split(':').flatMap((name) => ours.filter((group) => GROUPS[group].names.includes(name)));
  if (groups.length === 0)
    throw unsupportedOption(`ecdhCurve: '${ecdhCurve}'`, 'It has X25519, P-256, P-384 and P-521');
  return [...new Set(groups)];
}

/** Node takes a list of names, or the list as it stands in the extension (RFC 7301 §3.1). */
function readAlpn(protocols: ConnectOptions['ALPNProtocols']): string[] | undefined {
  if (!protocols) return undefined;
  const nameOf = (name: string | Uint8Array): string => Buffer.from(name).toString();
  if (Array.isArray(protocols)) return protocols.map((name) => nameOf(fileOption('Each of ALPNProtocols', name)));
  return Reader.parse(Buffer.from(fileOption('ALPNProtocols', protocols)), 'ALPNProtocols', 'BAD_PARAM', (reader) => {
    const names: string[] = [];
    while (reader.remaining > 0) names.push(nameOf(reader.vector(1, 1)));
    return names;
  });
}

/** What the options say of versions, suites, groups, ALPN and renegotiation, in the engine's terms. */
export function readProtocol(options: ConnectOptions): Partial<EngineOptions> {
  const flags = options.secureOptions ?? 0;
  const unknown = [...NO_VERSION, ...KNOWN_FLAGS.map(flag)].reduce((rest, known) => rest & ~known, flags);
  if (unknown !== 0) throw unsupportedOption(`the bits 0x${(unknown >>> 0).toString(16)} of secureOptions`);
  const versions = readVersions(options);
  // None of our default suites exists before TLS 1.2.
  const ciphers = options.ciphers || (versions.minVersion === 'TLSv1.2' ? undefined : 'DEFAULT');
  return {
    ...versions,
    cipherSuites: ciphers === undefined ? undefined : parseCiphers(ciphers),
    groups: readGroups(options.ecdhCurve),
    alpn: readAlpn(options.ALPNProtocols),
    renegotiation: (flags & flag('SSL_OP_NO_RENEGOTIATION')) === 0,
  };
}
