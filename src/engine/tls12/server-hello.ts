import { concat, copyBytes, EMPTY, equalBytes, fromUtf8, latin1, utf8 } from '../../codec/bytes.ts';
import { Reader } from '../../codec/reader.ts';
import type { TlsErrorCode } from '../../errors/codes.ts';
import { TlsError } from '../../errors/tls-error.ts';
import type { Step } from '../channel.ts';
import { WAY_TO_OLD_VERSIONS } from '../diagnosis.ts';
import type { CipherSuite, ProtocolVersion } from '../profile.ts';
import { hex16, type Link, type Offer, receiveMessage } from './context.ts';
import { EXTENSION, type ExtensionName, FRAGMENT_LENGTHS, UNCOMPRESSED_POINTS } from './extensions.ts';
import { TLS_1_2 } from './version.ts';

/** What the server chose, checked against what was offered. */
export interface ServerHello {
  readonly version: ProtocolVersion;
  readonly random: Uint8Array;
  readonly sessionId: Uint8Array;
  readonly resumed: boolean;
  readonly suite: CipherSuite;
  readonly secureRenegotiation: boolean;
  readonly extendedMasterSecret: boolean;
  readonly encryptThenMac: boolean;
  readonly promisesTicket: boolean;
  readonly maxFragmentLength: number | undefined;
  readonly alpn: string | undefined;
}

/** Reads the named extension, which `read` must use up, or gives `undefined` where the server left it out. */
type ReadExtension = <T>(name: ExtensionName, read: (reader: Reader) => T, code?: TlsErrorCode) => T | undefined;

const VERSION_NAMES = ['SSL 3.0', 'TLS 1.0', 'TLS 1.1', 'TLS 1.2', 'TLS 1.3'];

/** RFC 5246 §7.4.1.3. */
export function* receiveServerHello(offer: Offer): Step<ServerHello> {
  const { link, session } = offer;
  const hello = yield* receiveMessage(offer, 'ServerHello', (reader): ServerHello => {
    const version = checkVersion(offer, reader.uint(2));
    const random = copyBytes(reader.bytes(32));
    // RFC 8446 §4.1.3: a server that has TLS 1.2 marks its random when a hello seems to offer less.
    if (version.id < TLS_1_2.id && link.config.maxVersion >= TLS_1_2.id && latin1(random).endsWith('DOWNGRD\0')) {
      throw new TlsError(
        'DOWNGRADE',
        `The server has TLS 1.2 yet chose ${version.name}: our hello was altered on the way`,
      );
    }
    const sessionId = copyBytes(reader.vector(1));
    if (sessionId.length > 32) {
      throw new TlsError('OVERSIZED_ID', `The server's session ID has ${sessionId.length} bytes, and TLS allows 32`);
    }
    const resumed = session !== undefined && equalBytes(sessionId, session.state.id);
    const suite = checkSuite(offer, version, reader.uint(2));
    if (reader.uint(1) !== 0)
      throw new TlsError('BAD_COMPRESSION', 'The server chose compression, which was not offered');

    const extension = readExtensions(offer, reader);
    const flag = (name: ExtensionName, code?: TlsErrorCode): boolean => extension(name, () => true, code) ?? false;
    flag('server_name', 'BAD_SNI');
    checkPointFormats(extension);
    return {
      version,
      random,
      sessionId,
      resumed,
      suite,
      secureRenegotiation: checkRenegotiationInfo(offer, extension),
      extendedMasterSecret: flag('extended_master_secret'),
      // RFC 7366 §3: it means nothing to an AEAD.
      encryptThenMac: flag('encrypt_then_mac') && suite.cipher.macKeyLength > 0,
      promisesTicket: flag('session_ticket'),
      // RFC 6066 §4: the length lasts as long as the session.
      maxFragmentLength: checkFragmentLength(offer, extension) ?? (resumed ? session.state.fragmentLength : undefined),
      alpn: checkAlpn(offer, extension) ?? link.established?.hello.alpn,
    };
  });
  if (link.established) checkNoWeaker(hello, link);
  link.hadEncryptThenMac ||= hello.encryptThenMac;
  link.channel.useFragmentLength(hello.maxFragmentLength);
  link.prepare = undefined;
  link.serverHello = hello;
  return hello;
}

function checkVersion({ link }: Offer, id: number): ProtocolVersion {
  const allowed = link.established ? [link.established.hello.version] : link.config.versions;
  const version = allowed.find((candidate) => candidate.id === id);
  // The alert that refuses an old version goes in that version, so that the server can read it.
  if (!link.established && id >= 0x0300 && id <= link.config.maxVersion) link.channel.useVersion(id, true);
  if (version) return version;
  const names = allowed.map(({ name }) => name).join(' or ');
  const advice = id > 0x0300 && id < TLS_1_2.id && !link.established ? `. ${WAY_TO_OLD_VERSIONS}` : '';
  const chosen = VERSION_NAMES[id - 0x0300] ?? `version ${hex16(id)}`;
  throw new TlsError('UNSUPPORTED_VERSION', `The server chose ${chosen}, and only ${names} is allowed${advice}`);
}

function checkSuite({ link }: Offer, version: ProtocolVersion, id: number): CipherSuite {
  const suite = link.config.suites.find((candidate) => candidate.id === id);
  if (suite && suite.minVersion <= version.id) return suite;
  const fault = suite ? `${suite.name}, which ${version.name} does not have` : `${hex16(id)}, which was not offered`;
  throw new TlsError('BAD_CIPHER_SUITE', `The server chose the cipher suite ${fault}`);
}

/** RFC 5246 §7.4.1.4: each at most once, and only in answer to ours. */
function readExtensions(offer: Offer, reader: Reader): ReadExtension {
  const found = new Map<number, Uint8Array>();
  if (reader.remaining > 0) {
    reader.list(2, (item) => {
      const type = item.uint(2);
      const content = item.vector(2);
      if (found.has(type)) throw new TlsError('BAD_EXTENSION', `The server sent extension ${type} twice`);
      // No server should send supported_groups either, but real ones do, and it changes nothing.
      const allowed = type === EXTENSION.supported_groups || offer.extensions.includes(type);
      if (!allowed || type === EXTENSION.signature_algorithms) {
        throw new TlsError('EXTRA_EXTENSION', `The server sent extension ${type}, which was not offered to it`);
      }
      found.set(type, content);
    });
  }
  return (name, read, code = 'BAD_HANDSHAKE') => {
    const content = found.get(EXTENSION[name]);
    return content && Reader.parse(content, `The server's ${name} extension`, code, read);
  };
}

/** RFC 8422 §5.2. */
function checkPointFormats(extension: ReadExtension): void {
  if (extension('ec_point_formats', (reader) => reader.vector(1, 1).includes(UNCOMPRESSED_POINTS)) === false) {
    throw new TlsError('BAD_EXTENSION', 'The server does not take uncompressed points, which TLS requires');
  }
}

/** RFC 5746 §3.4 and §3.5: empty at first, and then both Finished messages of the handshake before. */
function checkRenegotiationInfo({ link: { established } }: Offer, extension: ReadExtension): boolean {
  const found = extension('renegotiation_info', (reader) => reader.vector(1));
  if (!found && !established) return false;
  const expected = established ? concat([established.clientFinished, established.serverFinished]) : EMPTY;
  if (found && equalBytes(found, expected)) return true;
  throw new TlsError('BAD_SECRENEG', "The server's renegotiation_info does not belong to this connection");
}

/** RFC 6066 §4. */
function checkFragmentLength({ link: { config } }: Offer, extension: ReadExtension): number | undefined {
  const code = extension('max_fragment_length', (reader) => reader.uint(1));
  if (code === undefined) return undefined;
  if (FRAGMENT_LENGTHS[code - 1] === config.maxFragmentLength) return config.maxFragmentLength;
  throw new TlsError(
    'BAD_FRAGLEN',
    `The server chose another fragment length than the ${config.maxFragmentLength} asked for`,
  );
}

/** RFC 7301 §3.1: exactly one protocol, from our list. */
function checkAlpn({ link: { config } }: Offer, extension: ReadExtension): string | undefined {
  const chosen = extension('application_layer_protocol_negotiation', (reader) => {
    const names = reader.list(2, (item) => item.vector(1, 1));
    if (names.length !== 1) throw reader.malformed(`it names ${names.length} protocols`);
    return names[0];
  });
  if (!chosen) return undefined;
  const protocol = config.alpn.find((name) => equalBytes(utf8(name), chosen));
  if (protocol) return protocol;
  throw new TlsError(
    'BAD_EXTENSION',
    `The server chose the protocol "${fromUtf8(chosen)}", which \`alpn\` does not offer`,
  );
}

/** RFC 7627 §5.4 and RFC 7366 §3.1: a renegotiation may not shed a protection. */
function checkNoWeaker(hello: ServerHello, { hadEncryptThenMac }: Link): void {
  const shedsEncryptThenMac = hadEncryptThenMac && hello.suite.cipher.macKeyLength > 0 && !hello.encryptThenMac;
  if (hello.extendedMasterSecret && !shedsEncryptThenMac) return;
  const dropped = shedsEncryptThenMac ? 'encrypt-then-MAC' : 'extended master secret';
  throw new TlsError('BAD_SECRENEG', `The server dropped ${dropped} when it renegotiated`);
}
