// A real server's side of a connection, taken apart so that one piece can be changed.
import { sign } from 'node:crypto';
import { VERSIONS } from '../../test/support/peers/options.js';
import {
  CONTENT,
  EXTENSION,
  findMessage,
  MESSAGE,
  parseServerHello,
  plainMessages,
} from '../../test/support/peers/wire.js';
import { expandKeys, join, protect, record, uint, withLength } from './reference.js';

export const message = (name, body) => join([MESSAGE[name]], withLength(3, body));

/** For an AEAD suite, or for what comes before ChangeCipherSpec. Each method gives bytes that the server could send. */
export class Forgery {
  constructor(take, { suite, pki, keyLog }) {
    this.take = take;
    this.pki = pki;
    this.hello = parseServerHello(this.body('ServerHello'));
    this.clientRandom = findMessage(take.sent, 'ClientHello').subarray(2, 34);
    this.parameters = { suite, version: Object.keys(VERSIONS).find((name) => VERSIONS[name] === this.hello.version) };
    const masterSecret = Buffer.from(keyLog[0].split(' ')[2], 'hex');
    this.keys = expandKeys(this.parameters, masterSecret, this.clientRandom, this.hello.random);
    const change = take.received.findIndex(({ type }) => type === CONTENT.changeCipherSpec);
    /** The real records from ChangeCipherSpec on. */
    [this.changeCipherSpec, this.finished, ...this.later] = take.received.slice(change).map(({ bytes }) => bytes);
  }

  body(name) {
    return findMessage(this.take.received, name);
  }

  /** One record with these messages. */
  handshake(...messages) {
    return record(CONTENT.handshake, join(...messages), this.parameters.version);
  }

  /** The messages before NewSessionTicket. `changes` gives other bodies by name, or null to leave one out. */
  flight(changes = {}) {
    const names = plainMessages(this.take.received)
      .map(({ type }) => Object.keys(MESSAGE).find((name) => MESSAGE[name] === type))
      .filter((name) => name !== 'NewSessionTicket' && changes[name] !== null);
    return this.handshake(...names.map((name) => message(name, changes[name] ?? this.body(name))));
  }

  get ticket() {
    return this.handshake(message('NewSessionTicket', this.body('NewSessionTicket')));
  }

  /** The flight with other fields in its ServerHello. Extensions go by name, and null removes one. */
  withHello({ extensions = {}, ...changes }) {
    const { version, random, sessionId, suite, compression } = { ...this.hello, ...changes };
    const byNumber = Object.fromEntries(Object.entries(extensions).map(([name, data]) => [EXTENSION[name], data]));
    const list = Object.entries({ ...this.hello.extensions, ...byNumber })
      .filter(([, data]) => data)
      .map(([type, data]) => join(uint(Number(type), 2), withLength(2, data)));
    const start = join(uint(version, 2), random, withLength(1, sessionId));
    return this.flight({ ServerHello: join(start, uint(suite, 2), [compression], withLength(2, ...list)) });
  }

  /** The flight with another key share, rightly signed by the server's RSA key. */
  withKeyShare(group, point, [scheme, hash] = [0x0401, 'sha256']) {
    const share = join([3], uint(group, 2), withLength(1, point));
    const signature = sign(hash, join(this.clientRandom, this.hello.random, share), this.pki.key);
    return this.flight({ ServerKeyExchange: join(share, uint(scheme, 2), withLength(2, signature)) });
  }

  /** A record under the server's keys. Finished has sequence number 0. */
  sealed(sequence, type, plaintext) {
    return protect(this.parameters, this.keys.server, { sequence, type, plaintext: join(plaintext) });
  }
}
