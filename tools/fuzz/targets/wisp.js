// A Wisp server's packets, for two streams: every call settles, and a stream reads only what was sent to it.
import { WispTunnel } from 'bruin-tls';
import { mutateBytes, mutateList } from '../mutate.js';
import { assertPrefix, codeOf } from '../oracle.js';

const PACKETS = [
  '05 00000000 0200 01 00000000 04 02000000 6869',
  '03 00000000 02000000',
  '02 01000000 6f6e65',
  '02 02000000 74776f',
  '03 01000000 02000000',
  '02 01000000 7468726565',
  '04 01000000 02',
  '04 02000000 03',
].map((packet) => Buffer.from(packet.replaceAll(' ', ''), 'hex'));

async function use(client, sent) {
  const pieces = [];
  let writing;
  let outcome = 'ok';
  try {
    await client.connect('host', 1);
    writing = client.write(new Uint8Array(200_000)).catch(codeOf);
    for (let piece = await client.read(); piece; piece = await client.read()) pieces.push(piece);
  } catch (thrown) {
    outcome = codeOf(thrown);
  }
  await writing;
  assertPrefix(Buffer.concat(pieces), sent);
  return outcome;
}

export const wisp = {
  make: (dice) => ({
    packets: mutateList(dice, PACKETS, (packet) => mutateBytes(dice, packet)).map((packet) =>
      Buffer.from(packet).toString('hex'),
    ),
  }),

  async check({ packets }) {
    const messages = packets.map((packet) => Buffer.from(packet, 'hex'));
    const sentTo = (id) =>
      Buffer.concat(
        messages.filter((m) => m.length > 5 && m[0] === 2 && m.readUInt32LE(1) === id).map((m) => m.subarray(5)),
      );
    const socket = { readyState: 1, send() {}, close() {} };
    const tunnel = new WispTunnel(() => socket);
    const outcomes = Promise.all([1, 2].map((id) => use(tunnel.client(), sentTo(id))));
    for (const data of [...messages, undefined]) {
      await new Promise(setImmediate);
      if (data) socket.onmessage({ data });
      else socket.onclose({ code: 1000 });
    }
    return (await outcomes)[0];
  },
};
