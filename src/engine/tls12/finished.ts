import { equalBytes } from '../../codec/bytes.ts';
import { TlsError } from '../../errors/tls-error.ts';
import type { Step } from '../channel.ts';
import { type Handshake, receiveMessage } from './context.ts';
import { type Secrets, transcriptHash } from './key-schedule.ts';

const VERIFY_DATA_LENGTH = 12;

declare const checked: unique symbol;

/** The server's verify_data. Only `receiveFinished` makes one, and no connection is established without it. */
export type VerifiedFinished = Uint8Array & { readonly [checked]: true };

/** RFC 5246 §7.1 and §7.4.9. Gives our verify_data. */
export function sendFinished(handshake: Handshake, { prf, clientCipher }: Secrets): Uint8Array {
  const { channel } = handshake.link;
  const verifyData = prf('client finished', transcriptHash(handshake), VERIFY_DATA_LENGTH);
  channel.sendChangeCipherSpec(clientCipher);
  channel.send('Finished', (writer) => writer.bytes(verifyData));
  return verifyData;
}

export function* receiveFinished(handshake: Handshake, { prf, serverCipher }: Secrets): Step<VerifiedFinished> {
  yield* handshake.link.channel.receiveChangeCipherSpec(serverCipher);
  const expected = prf('server finished', transcriptHash(handshake), VERIFY_DATA_LENGTH);
  const found = yield* receiveMessage(handshake, 'Finished', (reader) => reader.bytes(VERIFY_DATA_LENGTH));
  if (equalBytes(found, expected)) return expected as VerifiedFinished;
  throw new TlsError('BAD_FINISHED', "The server's Finished is wrong: the handshake was altered on the way");
}
