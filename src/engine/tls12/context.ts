import { Reader } from '../../codec/reader.ts';
import type { GroupName, KeyShare } from '../../crypto/provider.ts';
import type { MaybePromise } from '../../crypto/task.ts';
import type { Channel, MessageName, Step } from '../channel.ts';
import type { Config } from '../config.ts';
import type { Session } from '../session.ts';
import type { Established } from './established.ts';
import type { ServerHello } from './server-hello.ts';

/** What the handshakes of one connection share with it. They write the members that are not read-only. */
export interface Link {
  readonly config: Config;
  readonly channel: Channel;
  /** The name to verify, and the one to send. */
  readonly serverName: string;
  readonly sni: string | false;
  warn(message: string): void;
  /** The sessions that were offered or made here, all of which a fatal alert spoils. */
  readonly sessions: Session[];
  /** The last handshake that finished. */
  established?: Established;
  serverHello?: ServerHello;
  /** Whether any handshake so far agreed on encrypt-then-MAC. */
  hadEncryptThenMac?: boolean;
  /** What the server has asked for and not been given: the likely reason, should it now give up. */
  unmetRequest?: string | undefined;
  /** Work that can be done while the ClientHello travels. */
  prepare?: (() => void) | undefined;
}

/** A handshake as far as its ClientHello. */
export interface Offer {
  readonly link: Link;
  readonly now: number;
  readonly clientRandom: Uint8Array;
  readonly session: Session | undefined;
  /** The types of the extensions that were sent. */
  readonly extensions: readonly number[];
  /** This handshake's one ephemeral key. */
  keyShare(group: GroupName): MaybePromise<KeyShare>;
}

/** A handshake from its ServerHello on. */
export interface Handshake extends Offer {
  readonly hello: ServerHello;
}

/** Receives a message, which `read` must use up. */
export function* receiveMessage<T>({ link }: Offer, name: MessageName, read: (reader: Reader) => T): Step<T> {
  return Reader.parse(yield* link.channel.receive(name), `The server's ${name}`, 'BAD_HANDSHAKE', read);
}

export const hex16 = (id: number): string => `0x${id.toString(16).padStart(4, '0')}`;
