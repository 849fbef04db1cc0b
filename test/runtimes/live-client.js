// Runs in Deno or Bun, against the built package: connects twice by each way that the runtime has, and reports.

import { webCrypto } from '../../dist/crypto/web/index.js';
import { SSLClient, StreamClient, trustAnchors, WebSocketClient } from '../../dist/index.js';
import { nodeCrypto, SocketClient } from '../../dist/node/index.js';

const { ca, port, tunnel } = JSON.parse(process.argv[2]);

const ways = {
  socket: [new SocketClient(), undefined],
  'socket with nodeCrypto': [new SocketClient(), nodeCrypto],
  'WebSocket with webCrypto': [new WebSocketClient(() => new WebSocket(tunnel)), webCrypto],
};
if (globalThis.Deno)
  ways.streams = [new StreamClient((hostname, port) => globalThis.Deno.connect({ hostname, port })), undefined];

const sent = Uint8Array.from({ length: 100_000 }, (_, i) => i % 251);
for (const [way, [transport, crypto]] of Object.entries(ways)) {
  const tls = new SSLClient(transport, { trust: trustAnchors(ca), crypto });
  const rounds = [];
  for (let round = 0; round < 2; round++) {
    await tls.connect('127.0.0.1', port);
    const [echoed] = await Promise.all([tls.readExactly(sent.length), tls.write(sent)]);
    rounds.push({ resumed: tls.info.resumed, intact: echoed.every((byte, i) => byte === sent[i]) });
    await tls.stop();
  }
  console.log(`REPORT ${JSON.stringify({ way, rounds })}`);
}
