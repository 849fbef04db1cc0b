/** The process of the `node:tls` server: one listener for each chain. */
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { connect, createServer, type TLSSocket } from 'node:tls';
import { LOOPBACK } from '../contestants/contestant.ts';
import { closeSocket, writeTo } from '../contestants/socket.ts';
import { decodeOrder, ORDER_LENGTH, pour } from './order.ts';
import { serveCalls } from './serve-calls.ts';

export interface Site {
  readonly serverName: string;
  readonly ca: string;
  readonly cert: string;
  readonly key: string;
}

function takeOrders(socket: TLSSocket): void {
  let awaited = 0;
  let download = 0;
  socket.on('error', () => socket.destroy());
  socket.on('data', (chunk: Buffer) => {
    if (awaited === 0) {
      const order = decodeOrder(chunk);
      awaited = ORDER_LENGTH + order.upload;
      download = order.download;
    }
    awaited -= chunk.length;
    if (awaited === 0) pour((bytes) => writeTo(socket, bytes), download).catch(() => socket.destroy());
  });
}

const methods = {
  /** Gives the port. */
  async listen({ serverName, ca, cert, key }: Site): Promise<number> {
    const server = createServer(
      { cert, key, ciphers: 'ALL', ecdhCurve: 'X25519:P-256', maxVersion: 'TLSv1.2', noDelay: true },
      takeOrders,
    );
    await once(server.listen(0, LOOPBACK), 'listening');
    const { port } = server.address() as AddressInfo;
    // OpenSSL prepares a key when it first signs. No contestant should pay for that.
    const first = connect({ host: LOOPBACK, port, servername: serverName, ca });
    await once(first, 'secureConnect');
    await closeSocket(first.resume());
    return port;
  },
};

export type ServerMethods = typeof methods;
serveCalls(methods);
