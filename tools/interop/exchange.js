// What the matrix and the tests do with a peer. Under Vitest these imports are the source, and otherwise the build.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { SSLClient, trustAnchors } from 'bruin-tls';
import { SocketClient } from 'bruin-tls/node';

export const clientFor = (pki, options, transport = new SocketClient()) =>
  new SSLClient(transport, { trust: trustAnchors(pki.ca), serverName: 'localhost', ...options });

/** Writes random bytes while it reads them back, and throws unless they are the same. */
export async function echo(client, length) {
  const sent = randomBytes(length);
  const [received] = await Promise.all([client.readExactly(length), client.write(sent).then(() => client.flush())]);
  assert.ok(sent.equals(received), 'the echo differs from what was sent');
}

/** The same, with a server that wants HTTP around the bytes and then closes. */
async function echoOverHttp(client, length) {
  const sent = randomBytes(length).toString('hex').slice(0, length);
  await client.write(`POST / HTTP/1.0\r\nHost: localhost\r\nContent-Length: ${length}\r\n\r\n${sent}`);
  await client.flush();
  const reply = [];
  for (let part = await client.read(); part; part = await client.read()) reply.push(part);
  assert.ok(String(Buffer.concat(reply)).endsWith(`\r\n\r\n${sent}`), 'the echo differs from what was sent');
}

export const echoWith = (peer) => (peer.http ? echoOverHttp : echo);

/** One connection with an echo of `length` bytes. Gives its `info`. */
export async function exchange(client, peer, length = 100) {
  await client.connect('127.0.0.1', peer.port);
  try {
    await echoWith(peer)(client, length);
    return client.info;
  } finally {
    await client.stop();
  }
}

/** A full handshake and then a resumed one, each with data. Throws unless the `info` of both holds `expected`. */
export async function fullAndResumed(client, peer, expected, length) {
  for (const resumed of [false, true]) {
    const info = await exchange(client, peer, length);
    for (const [field, value] of Object.entries({ ...expected, resumed })) {
      assert.equal(info[field], value, `${field} is ${info[field]}, not ${value}`);
    }
  }
}
