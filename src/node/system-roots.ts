import { existsSync, readFileSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { TlsError } from '../errors/tls-error.ts';
import type { TrustAnchors } from '../x509/anchor-set.ts';
import { trustAnchors } from '../x509/trust-anchors.ts';

/** Where systems keep their roots in one file. */
const BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt', // Debian, Ubuntu, Alpine, Arch
  '/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem', // Fedora, RHEL
  '/etc/pki/tls/certs/ca-bundle.crt', // Amazon Linux, older RHEL
  '/etc/ssl/ca-bundle.pem', // openSUSE
  '/etc/ssl/cert.pem', // macOS, OpenBSD, FreeBSD
];

interface RootFile {
  /** Who named the file, for messages. */
  readonly origin: string;
  readonly path: string;
}

interface NodeTls {
  readonly rootCertificates: readonly string[];
  getCACertificates?(type: 'system'): string[];
}

let latest: { readonly stamp: string; readonly roots: TrustAnchors } | undefined;

function fromVariable(origin: string): RootFile | undefined {
  const path = process.env[origin];
  return path ? { origin, path } : undefined;
}

function systemBundle(): RootFile | undefined {
  const path = BUNDLES.find((candidate) => existsSync(candidate));
  return path ? { origin: "the system's bundle", path } : undefined;
}

/** For a system without a bundle, such as Windows: Node's own roots, and the system's store where Node can read it. */
function nodeRoots(): TrustAnchors {
  // Loaded only here, since node:tls is slow to start.
  const tls = createRequire(import.meta.url)('node:tls') as NodeTls;
  return trustAnchors([tls.rootCertificates, tls.getCACertificates?.('system') ?? []]);
}

function withFile<T>({ origin, path }: RootFile, use: (path: string) => T): T {
  try {
    return use(path);
  } catch (cause) {
    const code = cause instanceof TlsError ? cause.code : 'BAD_PARAM';
    throw new TlsError(code, `Cannot load the roots in ${path} (${origin}): ${(cause as Error).message}`, { cause });
  }
}

function stampOf(path: string): string {
  const { ino, size, mtimeMs } = statSync(path);
  return `${path}:${ino}:${size}:${mtimeMs}`;
}

/**
 * The roots that this machine trusts: those in `SSL_CERT_FILE`, or else in the system's bundle, or else Node's own;
 * and with them those in `NODE_EXTRA_CA_CERTS`. It gives the same object until one of those files changes, and throws
 * where a file cannot be read or holds no certificate.
 */
export function systemRoots(): TrustAnchors {
  const main = fromVariable('SSL_CERT_FILE') ?? systemBundle();
  const extra = fromVariable('NODE_EXTRA_CA_CERTS');
  const stamp = [main, extra].map((file) => file && withFile(file, stampOf)).join('\0');
  if (latest?.stamp !== stamp) {
    const load = (file: RootFile): TrustAnchors => withFile(file, (path) => trustAnchors(readFileSync(path)));
    latest = { stamp, roots: trustAnchors([main ? load(main) : nodeRoots(), extra ? load(extra) : []]) };
  }
  return latest.roots;
}
