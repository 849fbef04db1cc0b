import { copyBytes, EMPTY, equalBytes } from '../../codec/bytes.ts';
import type { Task } from '../../crypto/task.ts';
import { MAX_SESSION_AGE, MAX_SESSIONS_PER_CONNECTION, MAX_TICKET } from '../../errors/limits.ts';
import { TlsError } from '../../errors/tls-error.ts';
import { isInsecure, type Trust } from '../../x509/trust.ts';
import { type ChainPolicy, checkChain, type VerifiedChain } from '../../x509/verify.ts';
import type { Step } from '../channel.ts';
import type { Agreement } from '../profile.ts';
import { Session, type SessionState } from '../session.ts';
import { chainPolicy, checkKeyFitsSuite } from './certificate.ts';
import { type Handshake, type Link, receiveMessage } from './context.ts';
import type { Secrets } from './key-schedule.ts';

/** RFC 5246 §F.1.4, for a server that names no lifetime: a day. */
const DEFAULT_LIFETIME = 86_400_000;

export interface Resumable {
  readonly session: Session;
  readonly server: VerifiedChain;
}

interface Ticket {
  readonly lifetime: number;
  readonly bytes: Uint8Array;
}

interface Verdict extends Pick<ChainPolicy, 'allowSha1' | 'minRsaBits'> {
  readonly server: VerifiedChain;
}

/** For each session's chain, what each trust object has said of it, so that resuming costs only a look at the clock. */
const verdicts = /* @__PURE__ */ new WeakMap<readonly Uint8Array[], WeakMap<Trust, Verdict>>();

function remember(
  chain: readonly Uint8Array[],
  { trust, allowSha1, minRsaBits }: ChainPolicy,
  server: VerifiedChain,
): void {
  verdicts.set(chain, (verdicts.get(chain) ?? new WeakMap()).set(trust, { server, allowSha1, minRsaBits }));
}

function recall(
  chain: readonly Uint8Array[],
  { trust, allowSha1, minRsaBits, now }: ChainPolicy,
): VerifiedChain | undefined {
  const verdict = verdicts.get(chain)?.get(trust);
  const validity = verdict?.server.validity;
  if (!validity || verdict.allowSha1 !== allowSha1 || verdict.minRsaBits !== minRsaBits) return undefined;
  return now >= validity.notBefore && now <= validity.notAfter ? verdict.server : undefined;
}

/** A session is offered only where a full handshake with the same server would be accepted now. */
export function* vetSession(link: Link, session: Session, now: number): Task<Resumable | undefined> {
  const { config } = link;
  const { state } = session;
  const suite = config.suites.find(({ id }) => id === state.suite);
  const fits =
    !session.revoked &&
    now < state.expiresAt &&
    state.serverName === link.serverName &&
    state.sni === (link.sni || '') &&
    equalBytes(state.identityHash, config.identityHash) &&
    (!state.insecure || isInsecure(config.trust)) &&
    (!state.signedWithSha1 || config.allowSha1) &&
    (!state.group || config.groups.some(({ name }) => name === state.group)) &&
    // OpenSSL fails a resumption that asks for another length than the session did.
    state.requestedFragmentLength === config.maxFragmentLength &&
    config.versions.some(({ id }) => id === state.version);
  if (!fits || !suite) return undefined;
  const policy = chainPolicy(link, now);
  try {
    const server = recall(state.chain, policy) ?? (yield* checkChain(state.chain, policy));
    checkKeyFitsSuite(server, suite);
    remember(state.chain, policy, server);
    return { session, server };
  } catch {
    // The server may have a better chain by now. If it has not, the full handshake says what is wrong.
    return undefined;
  }
}

/** RFC 5246 §7.2.2: a failure must reach every session of its connection, so one that is let go is spoilt at once. */
export function enlist({ sessions }: Link, session: Session | undefined): void {
  if (!session || sessions.includes(session)) return;
  if (sessions.push(session) > MAX_SESSIONS_PER_CONNECTION) sessions.shift()?.revoke();
}

/** RFC 5246 §7.4.1.3 and RFC 7627 §5.3. */
export function checkResumption({ hello }: Handshake, { state }: Session): SessionState {
  const changed =
    (hello.version.id !== state.version && 'version') ||
    (hello.suite.id !== state.suite && 'cipher suite') ||
    (hello.extendedMasterSecret !== state.extendedMasterSecret && 'use of extended master secret');
  if (changed) throw new TlsError('RESUME_MISMATCH', `The server resumed the session, but changed its ${changed}`);
  return state;
}

/** RFC 5077 §3.3: the message comes if and only if it was promised. An empty ticket is the server's way to give none. */
export function* receiveTicket(handshake: Handshake): Step<Ticket | undefined> {
  if (!handshake.hello.promisesTicket) return undefined;
  const ticket = yield* receiveMessage(handshake, 'NewSessionTicket', (reader) => ({
    lifetime: reader.uint(4) * 1000,
    bytes: copyBytes(reader.vector(2)),
  }));
  return ticket.bytes.length > 0 && ticket.bytes.length <= MAX_TICKET ? ticket : undefined;
}

interface FullHandshake {
  readonly chain: readonly Uint8Array[];
  readonly server: VerifiedChain;
  readonly agreement: Agreement;
  readonly secrets: Secrets;
  readonly ticket: Ticket | undefined;
}

/** The session of a full handshake, unless the server gave no way to resume it. */
export function newSession(
  handshake: Handshake,
  { chain, server, agreement, secrets, ticket }: FullHandshake,
): Session | undefined {
  const { link, hello } = handshake;
  if (!ticket && hello.sessionId.length === 0) return undefined;
  const now = Math.floor(handshake.now);
  remember(chain, chainPolicy(link, now), server);
  const state: SessionState = {
    serverName: link.serverName,
    sni: link.sni || '',
    identityHash: link.config.identityHash,
    insecure: isInsecure(link.config.trust),
    version: hello.version.id,
    suite: hello.suite.id,
    group: agreement.group,
    signedWithSha1: agreement.signedWithSha1 ?? false,
    extendedMasterSecret: hello.extendedMasterSecret,
    requestedFragmentLength: link.config.maxFragmentLength,
    fragmentLength: hello.maxFragmentLength,
    createdAt: now,
    expiresAt: now + DEFAULT_LIFETIME,
    masterSecret: secrets.masterSecret,
    id: hello.sessionId,
    ticket: EMPTY,
    chain,
  };
  return new Session(ticket ? withTicket(handshake, state, ticket) : state);
}

export function renewSession(handshake: Handshake, session: Session, ticket: Ticket | undefined): Session {
  return ticket ? new Session(withTicket(handshake, session.state, ticket)) : session;
}

function withTicket({ link, now }: Handshake, state: SessionState, { bytes, lifetime }: Ticket): SessionState {
  return {
    ...state,
    ticket: bytes,
    // RFC 5077 §3.4: the server's ID is dropped, and it accepts the ticket by echoing one of ours.
    id: link.config.crypto.hash('sha256', bytes),
    expiresAt: Math.min(Math.floor(now) + (lifetime || DEFAULT_LIFETIME), state.createdAt + MAX_SESSION_AGE),
  };
}
