import { EMPTY, utf8 } from '../../codec/bytes.ts';
import type { Writer } from '../../codec/writer.ts';
import { type GroupName, KEY_SHARE_SEED_LENGTH, type KeyShare } from '../../crypto/provider.ts';
import { isPromise, type MaybePromise } from '../../crypto/task.ts';
import type { Session } from '../session.ts';
import type { Link, Offer } from './context.ts';
import { EXTENSION, type ExtensionName, FRAGMENT_LENGTHS, UNCOMPRESSED_POINTS } from './extensions.ts';
import { TLS_1_2 } from './version.ts';

/** RFC 5246 §7.4.1.2. */
export function sendClientHello(link: Link, now: number, session: Session | undefined): Offer {
  const { config, channel } = link;
  // All 32 bytes are random: the time that the RFC puts first would only tell clients apart.
  const clientRandom = config.random(32);
  const keyShare = planKeyShare(link, !session);
  const extensions: number[] = [];
  channel.send('ClientHello', (writer) => {
    writer.uint(2, config.maxVersion).bytes(clientRandom);
    writer.vector(1, session?.state.id ?? EMPTY);
    writer.list(2, config.suites, (suite) => writer.uint(2, suite.id));
    writer.vector(1, () => writer.uint(1, 0));
    writer.vector(2, () =>
      writeExtensions(link, session, writer, (name, content) => {
        extensions.push(EXTENSION[name]);
        writer.uint(2, EXTENSION[name]).vector(2, content);
      }),
    );
  });
  channel.endFlight();
  if (!link.established) channel.useVersion(config.maxVersion, false);
  return { link, now, clientRandom, session, extensions, keyShare };
}

function writeExtensions(
  { config, sni, established }: Link,
  session: Session | undefined,
  writer: Writer,
  add: (name: ExtensionName, content: Uint8Array | (() => unknown)) => void,
): void {
  const { suites, maxFragmentLength, alpn } = config;
  if (sni) add('server_name', () => writer.vector(2, () => writer.uint(1, 0).vector(2, utf8(sni))));
  if (maxFragmentLength) add('max_fragment_length', Uint8Array.of(FRAGMENT_LENGTHS.indexOf(maxFragmentLength) + 1));
  // RFC 8422 §4: these go only with a suite that uses a curve.
  if (suites.some((suite) => suite.keyExchange.name !== 'RSA')) {
    add('supported_groups', () => writer.list(2, config.groups, (group) => writer.uint(2, group.id)));
    add('ec_point_formats', Uint8Array.of(1, UNCOMPRESSED_POINTS));
  }
  if (config.maxVersion >= TLS_1_2.id) {
    add('signature_algorithms', () => writer.list(2, config.schemes, (scheme) => writer.uint(2, scheme.id)));
  }
  // The application protocol is under way by the time of a renegotiation, and cannot change.
  if (alpn.length > 0 && !established) {
    add('application_layer_protocol_negotiation', () => writer.list(2, alpn, (name) => writer.vector(1, utf8(name))));
  }
  if (suites.some((suite) => suite.cipher.macKeyLength > 0)) add('encrypt_then_mac', EMPTY);
  add('extended_master_secret', EMPTY);
  add('session_ticket', session?.state.ticket ?? EMPTY);
  // Last, because some old servers choke on a final extension that is empty.
  add('renegotiation_info', () => writer.vector(1, established?.clientFinished ?? EMPTY));
}

/**
 * Makes the handshake's ephemeral key on demand or, where it is `likely` to be needed, ahead of time for our first
 * group. A wrong guess is dropped unsent. The seed is drawn now, so that draws come in one order whatever the timing.
 */
function planKeyShare(link: Link, likely: boolean): Offer['keyShare'] {
  const { crypto, seeded, random, groups, suites } = link.config;
  const seed = seeded ? random(KEY_SHARE_SEED_LENGTH) : undefined;
  let guess: { group: GroupName; share: MaybePromise<KeyShare> } | undefined;
  const group = groups[0]?.name;
  if (likely && group && suites[0]?.keyExchange.usage === 'sign') {
    link.prepare = () => {
      guess = { group, share: crypto.keyShare(group, seed) };
      // Its failure counts only if it is used.
      if (isPromise(guess.share)) guess.share.then(undefined, () => {});
    };
  }
  return (chosen) => {
    const ready = guess?.group === chosen ? guess.share : undefined;
    guess = undefined;
    return ready ?? crypto.keyShare(chosen, seed);
  };
}
