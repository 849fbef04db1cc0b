import { handshake } from './handshake.js';
import { prf } from './key-schedule.js';
import { BUILDERS } from './messages.js';
import { protection, UNPROTECTED } from './protection.js';
import {
  ALERTS,
  bytes,
  CONTENT,
  EMPTY,
  MESSAGES,
  message,
  nameIn,
  numberIn,
  record,
  splitMessages,
  splitRecords,
  TLS12,
  vector,
} from './wire.js';

const LEVELS = { warning: 1, fatal: 2 };

/**
 * A TLS 1.0 to 1.2 server for one connection, with no I/O, that misbehaves to order. It hashes what it really sent, so
 * its Finished is right after any lie, and only the client's own check of that lie can stop the handshake.
 *
 * The script, of which only `pki` is needed:
 * - `pki`, from makePki; `version`, `suite`, `group`, `scheme`, `alpn`: names, chosen even if they were not offered.
 * - `sessions`: a Map to share between servers; `tickets: true` issues tickets; `resume: false` declines to resume.
 * - `requestCertificate`; `echo`.
 * - `extensions`: `{ name: bytes | null }`, to add, replace or leave out the ServerHello's.
 * - `fields`: `{ MessageName: changes | (fields, state) => changes }`, before a message is encoded (see messages.js).
 * - `bodies`: `{ MessageName: (body) => body }`, after that.
 * - `flight(names)`: gives the steps to take instead. A step is a message's name, or a function of the server.
 * - `pack`: lets messages share records; `recordSize`: a number or a function, which cuts them.
 * - `records(record, index)`: gives what goes on the wire in place of each record.
 */
export class ScriptedServer {
  /** The present handshake's parameters and secrets. */
  state;
  /** How many handshakes have ended well. */
  handshakes = 0;
  /** Why this server refused the client, if it did. */
  error;
  /** What came from the client: hellos, names of messages, `'level name'` of alerts, records, and data. */
  hellos = [];
  messages = [];
  alerts = [];
  records = [];
  data = EMPTY;

  #output = [];
  #unsent = EMPTY;
  #recordsSent = 0;
  #partialRecord = EMPTY;
  #partialMessage = EMPTY;
  #reading = UNPROTECTED;
  #writing = UNPROTECTED;
  #flow;

  constructor(script) {
    this.script = script;
    this.#awaitHello();
  }

  /** All that is ready for the client. */
  take() {
    return Buffer.concat(this.#output.splice(0));
  }

  receive(input) {
    const { frames, rest } = splitRecords(bytes(this.#partialRecord, input));
    this.#partialRecord = rest;
    for (const frame of frames) {
      try {
        this.#onRecord(frame[0], frame.readUInt16BE(1), frame.subarray(5));
      } catch (error) {
        if (!this.error) this.sendAlert('fatal', 'handshake_failure');
        this.error ??= error;
      }
    }
  }

  /** A protected record, which is counted but not sent. See protection.js for `faults`. */
  seal(type, plaintext, faults) {
    return record(type, this.state?.version ?? TLS12, this.#writing.seal(type, Buffer.from(plaintext), faults));
  }

  sendRaw(...parts) {
    this.#output.push(bytes(...parts));
  }

  sendRecord(type, plaintext, faults) {
    this.flushMessages();
    this.#emit(this.seal(type, plaintext, faults));
  }

  sendData(data) {
    const whole = Buffer.from(data);
    const size = this.state.fragmentLength;
    for (let at = 0; at < whole.length; at += size) this.sendRecord(CONTENT.data, whole.subarray(at, at + size));
  }

  sendAlert(level, name) {
    this.sendRecord(CONTENT.alert, [numberIn(LEVELS, level), numberIn(ALERTS, name)]);
  }

  /** Before there is a master secret, the new keys come from an empty one. */
  sendChangeCipherSpec(body = [1]) {
    this.sendRecord(CONTENT.changeCipherSpec, body);
    this.useNewKeys();
  }

  useNewKeys() {
    this.#writing = protection(this.state, 'server');
  }

  /** Builds a message as the script says, and adds it to the transcript, but leaves the sending to the caller. */
  compose(name, body = this.#build(name)) {
    const whole = message(name, body);
    if (name !== 'HelloRequest') this.state.transcript = bytes(this.state.transcript, whole);
    return whole;
  }

  sendMessage(name, body) {
    this.#unsent = bytes(this.#unsent, this.compose(name, body));
    if (!this.script.pack) this.flushMessages();
  }

  flushMessages() {
    const { recordSize = this.state?.fragmentLength ?? 16_384 } = this.script;
    while (this.#unsent.length > 0) {
      const size = typeof recordSize === 'function' ? recordSize() : recordSize;
      this.#emit(this.seal(CONTENT.handshake, this.#unsent.subarray(0, size)));
      this.#unsent = this.#unsent.subarray(size);
    }
  }

  sendFlight(names) {
    const planned = names.filter(Boolean);
    for (const step of this.script.flight?.(planned) ?? planned) {
      if (typeof step === 'function') step(this);
      else if (step === 'ChangeCipherSpec') this.sendChangeCipherSpec();
      else this.sendMessage(step);
    }
    this.flushMessages();
  }

  /** Asks for a new handshake, which follows the script with these changes. */
  renegotiate(changes) {
    this.script = { ...this.script, ...changes };
    this.sendMessage('HelloRequest');
    this.flushMessages();
  }

  /** RFC 5705 §4. */
  exportKeyingMaterial(length, label, context) {
    const { master, hello, random } = this.state;
    return prf(this.state, master, label, bytes(hello.random, random, context ? vector(2, context) : EMPTY), length);
  }

  #emit(sealed) {
    this.sendRaw(this.script.records?.(sealed, this.#recordsSent++) ?? sealed);
  }

  #build(name) {
    const { fields, encode } = BUILDERS[name];
    const honest = fields(this.state, this.script);
    const edit = this.script.fields?.[name];
    const body = encode({ ...honest, ...(typeof edit === 'function' ? edit(honest, this.state) : edit) }, this.state);
    return this.script.bodies?.[name]?.(body) ?? body;
  }

  #awaitHello() {
    this.#flow = handshake(this);
    this.#flow.next();
  }

  #onRecord(type, version, fragment) {
    const plaintext = this.#reading.open(type, fragment);
    this.records.push({ type, version, fragment, plaintext });
    if (type === CONTENT.data) {
      if (this.handshakes === 0) throw new Error('the client sent data before the handshake ended');
      this.data = bytes(this.data, plaintext);
      if (this.script.echo) this.sendData(plaintext);
    } else if (type === CONTENT.alert && plaintext.length === 2) {
      this.alerts.push(`${nameIn(LEVELS, plaintext[0])} ${nameIn(ALERTS, plaintext[1])}`);
    } else if (type === CONTENT.changeCipherSpec && plaintext.equals(bytes([1]))) {
      this.#reading = protection(this.state, 'client');
      this.#onMessage({ name: 'ChangeCipherSpec', whole: EMPTY });
    } else if (type === CONTENT.handshake && plaintext.length > 0) {
      const { frames, rest } = splitMessages(bytes(this.#partialMessage, plaintext));
      this.#partialMessage = rest;
      for (const whole of frames) this.#onMessage({ name: nameIn(MESSAGES, whole[0]), body: whole.subarray(4), whole });
    } else {
      throw new Error(`the client sent a malformed record of type ${type}`);
    }
  }

  #onMessage(received) {
    this.messages.push(received.name);
    if (this.error) return;
    if (this.state) this.state.transcript = bytes(this.state.transcript, received.whole);
    if (!this.#flow.next(received).done) return;
    this.handshakes++;
    this.#awaitHello();
  }
}
