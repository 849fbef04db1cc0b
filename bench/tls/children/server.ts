/** The process of the `node:tls` server: one listener for each chain. */
import { constants } from 'node:crypto';
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { connect, createServer, type TLSSocket, type TlsOptions } from 'node:tls';
import { LOOPBACK, type Suite } from '../contestants/contestant.ts';
import { hasHybrid } from '../contestants/hybrid.ts';
import { closeSocket, writeTo } from '../contestants/socket.ts';
import { decodeOrder, ORDER_LENGTH, pour } from './order.ts';
import { startRelay } from './relay.ts';
import { serveCalls } from './serve-calls.ts';

export interface Site {
  readonly serverName: string;
  readonly ca: string;
  readonly cert: string;
  readonly key: string;
}

const CIPHERS = 'TLS_AES_128_GCM_SHA256:TLS_AES_256_GCM_SHA384:TLS_CHACHA20_POLY1305_SHA256:ALL';
const CURVES = `X25519:P-256${hasHybrid() ? ':X25519MLKEM768' : ''}`;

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
  hasHybrid,
  startRelay,

  /** Gives the port. For clients whose offer cannot be set, a listener is pinned to one suite, and resumes nothing. */
  async listen({ serverName, ca, cert, key }: Site, pinned?: Suite): Promise<number> {
    const options: TlsOptions = pinned
      ? {
          ciphers: pinned.openssl,
          ecdhCurve: 'X25519',
          minVersion: pinned.version,
          maxVersion: pinned.version,
          secureOptions: constants.SSL_OP_NO_TICKET,
        }
      : { ciphers: CIPHERS, ecdhCurve: CURVES };
    const server = createServer({ cert, key, noDelay: true, ...options }, takeOrders);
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
