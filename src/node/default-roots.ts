import tls from 'node:tls';
import type { TrustAnchors } from '../x509/anchor-set.ts';
import { trustAnchors } from '../x509/trust-anchors.ts';
import { withExtraRoots } from './system-roots.ts';

/** Node 22 and later have this function. Each list is the same array until the process replaces it. */
const listOf = (type: 'default' | 'bundled' | 'extra'): readonly string[] | undefined =>
  (tls as { getCACertificates?(type: string): readonly string[] }).getCACertificates?.(type);

/** Whether Node leaves its roots to OpenSSL, as it does when told, and as some systems' builds do by default. */
function usesOpensslRoots(): boolean {
  const flags = `${process.env.NODE_OPTIONS} ${process.execArgv.join(' ')}`;
  const defines: string[] | undefined = process.config.target_defaults?.defines;
  const byDefault = defines?.includes('NODE_OPENSSL_CERT_STORE') && !flags.includes('--use-bundled-ca');
  return byDefault || flags.includes('--use-openssl-ca');
}

let firstSeen: readonly string[] | undefined;

/**
 * Whether `setDefaultCACertificates` made this list, perhaps before we were imported. Node does not say, but it encodes
 * those certificates anew, so the list no longer starts with the very text that it started with.
 */
function isReplaced(list: readonly string[]): boolean {
  firstSeen ??= list;
  const [first] = listOf(usesOpensslRoots() ? 'extra' : 'bundled') ?? [];
  return list !== firstSeen || list[0] !== first;
}

const parsed = new WeakMap<readonly string[], TrustAnchors>();

function anchorsOf(list: readonly string[]): TrustAnchors {
  const anchors = parsed.get(list) ?? trustAnchors(list);
  parsed.set(list, anchors);
  return anchors;
}

let warned = false;

/** As in Node, a `NODE_EXTRA_CA_CERTS` that cannot be used costs a warning and those roots only. */
function warn(error: Error): void {
  if (!warned) process.emitWarning(`${error.message}. Going on without them`);
  warned = true;
}

/** The roots of `bruin-tls/node`: the system's, unless the process has chosen its own. */
export function machineRoots(): TrustAnchors {
  const list = listOf('default');
  return list && isReplaced(list) ? anchorsOf(list) : withExtraRoots(warn);
}

/** The roots of `bruin-tls/tls`: those that `node:tls` would use. */
export function processRoots(): TrustAnchors {
  if (usesOpensslRoots()) return machineRoots();
  const list = listOf('default');
  return list ? anchorsOf(list) : withExtraRoots(warn, anchorsOf(tls.rootCertificates));
}
