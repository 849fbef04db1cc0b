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

/** One connection with an echo of `length` bytes. Gives its `info`. */
export async function exchange(client, peer, length = 100) {
  await client.connect('127.0.0.1', peer.port);
  try {
    await echo(client, length);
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
