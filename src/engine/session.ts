import { sha256 } from '@noble/hashes/sha2.js';
import { concat, copyBytes, equalBytes, fromUtf8, isBytes, utf8 } from '../codec/bytes.ts';
import { Reader } from '../codec/reader.ts';
import { Writer } from '../codec/writer.ts';
import type { GroupName } from '../crypto/provider.ts';
import { MAX_TICKET } from '../errors/limits.ts';
import { TlsError } from '../errors/tls-error.ts';
import { GROUPS } from './groups.ts';
import { MASTER_SECRET_LENGTH } from './tls12/key-schedule.ts';

const FORMAT_VERSION = 1;
/** The start of a SHA-256 hash of the rest. It finds damage in storage, and is no defence against tampering. */
const CHECKSUM_LENGTH = 8;

const INSECURE = 1;
const SIGNED_WITH_SHA1 = 2;

/** By secret, since a session that was renewed with a fresh ticket is another object with the same one. */
const revokedSecrets = /* @__PURE__ */ new WeakSet<Uint8Array>();

/** @internal */
export interface SessionState {
  readonly serverName: string;
  /** Empty where none was sent. */
  readonly sni: string;
  readonly identityHash: Uint8Array;
  /** Whether it was made under `insecure()`. */
  readonly insecure: boolean;
  /** Whether it took `allowSha1` to accept the key exchange. */
  readonly signedWithSha1: boolean;
  readonly version: number;
  readonly suite: number;
  readonly group: GroupName | undefined;
  readonly extendedMasterSecret: boolean;
  readonly requestedFragmentLength: number | undefined;
  readonly fragmentLength: number | undefined;
  readonly createdAt: number;
  readonly expiresAt: number;
  readonly masterSecret: Uint8Array;
  readonly id: Uint8Array;
  readonly ticket: Uint8Array;
  readonly chain: readonly Uint8Array[];
}

/**
 * What it takes to resume a connection. It is offered only to the same name, with the same client certificate, and
 * while its chain passes the present trust and clock. Printing it or making JSON of it shows no secret.
 */
export class Session {
  /** The name that the server was verified for. */
  readonly serverName: string;
  /** Milliseconds since 1970, from which it is no longer offered. */
  readonly expiresAt: number;
  readonly #state: SessionState;

  /** @internal */
  constructor(state: SessionState) {
    this.#state = state;
    this.serverName = state.serverName;
    this.expiresAt = state.expiresAt;
  }

  /** @internal */
  get state(): SessionState {
    return this.#state;
  }

  /** @internal */
  get revoked(): boolean {
    return revokedSecrets.has(this.#state.masterSecret);
  }

  /** @internal RFC 5246 §7.2.2: a session is never resumed after a fatal alert. */
  revoke(): void {
    revokedSecrets.add(this.#state.masterSecret);
  }

  /**
   * The session in a format that starts with its version. **These bytes are a secret**: whoever reads them can decrypt
   * the session's traffic, and whoever writes them can pose as the server.
   */
  toBytes(): Uint8Array {
    const state = this.#state;
    const time = (ms: number): number => Math.min(Math.max(ms, 0), 2 ** 48 - 1);
    const body = Writer.build((writer) =>
      writer
        .uint(1, FORMAT_VERSION)
        .vector(1, utf8(state.serverName))
        .vector(1, utf8(state.sni))
        .vector(1, state.identityHash)
        .uint(1, (state.insecure ? INSECURE : 0) | (state.signedWithSha1 ? SIGNED_WITH_SHA1 : 0))
        .uint(2, state.version)
        .uint(2, state.suite)
        .uint(2, GROUPS.find(({ name }) => name === state.group)?.id ?? 0)
        .uint(1, Number(state.extendedMasterSecret))
        .uint(2, state.requestedFragmentLength ?? 0)
        .uint(2, state.fragmentLength ?? 0)
        .uint(6, time(state.createdAt))
        .uint(6, this.revoked ? 0 : time(state.expiresAt))
        .bytes(state.masterSecret)
        .vector(1, state.id)
        .vector(2, state.ticket)
        .list(3, state.chain, (der) => writer.vector(3, der)),
    );
    return concat([body, checksum(body)]);
  }

  /** Reads what `toBytes` gave, in this or any earlier release. Throws `BAD_SESSION` for anything else. */
  static fromBytes(bytes: Uint8Array): Session {
    if (!isBytes(bytes)) throw new TlsError('BAD_PARAM', 'Session.fromBytes needs the Uint8Array that toBytes gave');
    if (bytes[0] !== FORMAT_VERSION) {
      const found = bytes.length > 0 ? `format version ${bytes[0]}` : 'no bytes';
      throw new TlsError(
        'BAD_SESSION',
        `The stored session has ${found}, and this release reads version ${FORMAT_VERSION}`,
      );
    }
    const body = copyBytes(bytes.subarray(0, -CHECKSUM_LENGTH));
    if (!equalBytes(checksum(body), bytes.subarray(-CHECKSUM_LENGTH))) {
      throw new TlsError('BAD_SESSION', 'The stored session is damaged or cut short. Connect without it');
    }
    return new Session(Reader.parse(body.subarray(1), 'The stored session', 'BAD_SESSION', readState));
  }
}

const checksum = (body: Uint8Array): Uint8Array => sha256(body).subarray(0, CHECKSUM_LENGTH);
const groupName = (id: number): GroupName | undefined => GROUPS.find((group) => group.id === id)?.name;

function leniencies(flags: number): Pick<SessionState, 'insecure' | 'signedWithSha1'> {
  return { insecure: (flags & INSECURE) !== 0, signedWithSha1: (flags & SIGNED_WITH_SHA1) !== 0 };
}

function readState(reader: Reader): SessionState {
  const state: SessionState = {
    serverName: fromUtf8(reader.vector(1, 1)),
    sni: fromUtf8(reader.vector(1)),
    identityHash: reader.vector(1),
    ...leniencies(reader.uint(1)),
    version: reader.uint(2),
    suite: reader.uint(2),
    group: groupName(reader.uint(2)),
    extendedMasterSecret: reader.uint(1) !== 0,
    requestedFragmentLength: reader.uint(2) || undefined,
    fragmentLength: reader.uint(2) || undefined,
    createdAt: reader.uint(6),
    expiresAt: reader.uint(6),
    masterSecret: reader.bytes(MASTER_SECRET_LENGTH),
    id: reader.vector(1, 1),
    ticket: reader.vector(2),
    chain: reader.list(3, (item) => item.vector(3, 1), 1),
  };
  const { id, ticket, fragmentLength, requestedFragmentLength } = state;
  if (id.length > 32 || ticket.length > MAX_TICKET || (fragmentLength && fragmentLength !== requestedFragmentLength)) {
    throw reader.malformed('a field is out of range');
  }
  return state;
}
