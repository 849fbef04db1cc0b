import { probeMaxFragmentLength, SSLClient } from '../../client/index.ts';
import type { VersionName } from '../../engine/profile.ts';
import { FRAGMENT_LENGTHS } from '../../engine/profile.ts';
import { TlsError } from '../../errors/tls-error.ts';
import { fullProfile } from '../../legacy/index.ts';
import { insecure } from '../../x509/index.ts';
import { EVERYTHING, greet } from '../greeting.ts';
import type { Route } from '../route.ts';

const VERSIONS: readonly VersionName[] = ['TLSv1.2', 'TLSv1.1', 'TLSv1'];

export interface Survey {
  /** For each version, the suites that it takes, in the order in which it picks them. None means not that version. */
  readonly versions: Record<string, string[]>;
  /** How it resumes, or why no handshake could be finished to find out. */
  readonly resumption: 'ticket' | 'session ID' | 'none' | TlsError;
  readonly fragmentLengths: number[];
}

/** Asks one question at a time, each on a connection of its own. `best` is the version that the server prefers. */
export async function survey(route: Route, best: VersionName): Promise<Survey> {
  const versions: Survey['versions'] = {};
  for (const version of VERSIONS) {
    versions[version] = VERSIONS.indexOf(version) < VERSIONS.indexOf(best) ? [] : await listSuites(route, version);
  }
  const resumption = await testResumption(route);
  const fragmentLengths: number[] = [];
  for (const length of FRAGMENT_LENGTHS) if (await takesFragments(route, length)) fragmentLengths.push(length);
  return { versions, resumption, fragmentLengths };
}

/** A server says no with an alert or by hanging up. Silence, or no connection at all, is not an answer. */
function assertRefusal(failure: unknown): void {
  if (!(failure instanceof TlsError) || failure.phase === 'connect' || failure.code === 'TIMEOUT') throw failure;
}

/** Offers all the suites, and then all but those that were picked, until the server picks none. */
async function listSuites(route: Route, version: VersionName): Promise<string[]> {
  // The AEAD suites, and those with a MAC of SHA-2, came with TLS 1.2.
  const usable = fullProfile.suites
    .map(({ name }) => name)
    .filter((name) => version === 'TLSv1.2' || name.endsWith('_SHA'));
  const picked: string[] = [];
  while (picked.length < usable.length) {
    const cipherSuites = usable.filter((name) => !picked.includes(name));
    const { hello, chain } = await greet(route, { minVersion: version, maxVersion: version, cipherSuites });
    if (!hello) {
      assertRefusal(chain);
      break;
    }
    picked.push(hello.cipherSuite);
  }
  return picked;
}

async function testResumption({ host, port, serverName, timeoutMs, transport }: Route): Promise<Survey['resumption']> {
  let ticket = false;
  const trace = ({ type }: { type: string }): void => {
    ticket ||= type === 'NewSessionTicket';
  };
  // The chain gets its verdict elsewhere, and a server whose chain fails still has an answer here.
  const tls = new SSLClient(transport(), { ...EVERYTHING, trust: insecure(), serverName, timeoutMs, trace });
  try {
    await tls.connect(host, port);
    await tls.stop();
    await tls.connect(host, port);
    return !tls.info?.resumed ? 'none' : ticket ? 'ticket' : 'session ID';
  } catch (thrown) {
    if (thrown instanceof TlsError) return thrown;
    throw thrown;
  } finally {
    await tls.stop();
  }
}

async function takesFragments(
  { host, port, serverName, timeoutMs, transport }: Route,
  length: number,
): Promise<boolean> {
  try {
    return await probeMaxFragmentLength(transport(), host, port, length, { ...EVERYTHING, serverName, timeoutMs });
  } catch (thrown) {
    assertRefusal(thrown);
    return false;
  }
}
