import { systemRoots } from '../node/system-roots.ts';
import { readCertificates } from '../x509/certificate-file.ts';
import { fingerprint, insecure, knownKey, trustAnchors } from '../x509/index.ts';
import type { Trust } from '../x509/trust.ts';
import { checkMinRsaBits } from '../x509/verify.ts';
import { usageError } from './failure.ts';
import { inFile, parseFile } from './files.ts';
import { type FlagValues, numberFlag } from './flags.ts';

export const STRENGTH_FLAGS = {
  'allow-sha1': { help: 'Accept signatures made with SHA-1' },
  'min-rsa-bits': { value: 'BITS', help: 'The smallest RSA key to accept (2048; at least 1024)' },
} as const;

export const TRUST_FLAGS = {
  ca: { value: 'FILE', multiple: true, help: "Trust these certificates instead of the system's roots" },
  intermediates: { value: 'FILE', multiple: true, help: 'With --ca: issuers that the server leaves out' },
  'mozilla-roots': { help: "Trust the package's copy of Mozilla's roots" },
  fingerprint: { value: 'HEX', help: 'Trust the certificate with this SHA-256 or SHA-1 fingerprint' },
  'known-key': { value: 'FILE', help: 'Trust this public key' },
  insecure: { help: "Check nothing about the server's certificate" },
  ...STRENGTH_FLAGS,
} as const;

const MODES = ['ca', 'mozilla-roots', 'fingerprint', 'known-key', 'insecure'] as const;

export interface TrustOptions {
  readonly trust: Trust;
  readonly allowSha1: boolean;
  readonly minRsaBits: number;
}

export function strengthOptions(flags: FlagValues<typeof STRENGTH_FLAGS>): Omit<TrustOptions, 'trust'> {
  const bits = flags['min-rsa-bits'];
  return {
    allowSha1: flags['allow-sha1'] === true,
    minRsaBits: checkMinRsaBits(bits && numberFlag('min-rsa-bits', bits, 1024, 8192)),
  };
}

export async function loadTrustOptions(flags: FlagValues<typeof TRUST_FLAGS>): Promise<TrustOptions> {
  const modes = MODES.filter((mode) => flags[mode] !== undefined);
  if (modes.length > 1) throw usageError(`Choose one way to trust the server: --${modes.join(' or --')}`);
  if (flags.intermediates && !flags.ca) throw usageError('--intermediates needs --ca');
  return { ...strengthOptions(flags), trust: await loadTrust(flags) };
}

async function loadTrust(flags: FlagValues<typeof TRUST_FLAGS>): Promise<Trust> {
  if (flags.insecure) return insecure();
  if (flags.fingerprint) return fingerprint(flags.fingerprint);
  if (flags['known-key']) return parseFile(flags['known-key'], knownKey);
  if (flags['mozilla-roots']) return (await import('../roots/index.ts')).mozillaRoots;
  if (!flags.ca) return inFile("The system's roots", systemRoots);
  const anchors = await readCertificateFiles(flags.ca);
  const options = flags.intermediates && { intermediates: await readCertificateFiles(flags.intermediates) };
  return inFile([...flags.ca, ...(flags.intermediates ?? [])].join(', '), () => trustAnchors(anchors, options));
}

export async function readCertificateFiles(paths: readonly string[]): Promise<Uint8Array[]> {
  return (await Promise.all(paths.map((path) => parseFile(path, readCertificates)))).flat();
}
