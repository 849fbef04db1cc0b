import { type NetConnectOpts, Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Client } from '../client/client.ts';
import { clientDuplex } from './client-duplex.ts';
import { badOption } from './node-error.ts';
import { type ConnectOptions, wrongType } from './options/connect-options.ts';

/** A socket for `dial`. TLS writes whole flights and records, so Nagle's algorithm only delays it. */
export function newSocket({
  allowHalfOpen = false,
  noDelay = true,
  keepAlive,
  keepAliveInitialDelay,
}: ConnectOptions): Socket {
  return new Socket({ allowHalfOpen, noDelay, keepAlive, keepAliveInitialDelay } as object);
}

/** Connects with those of the options that say where to, and from where. */
export function dial(socket: Socket, options: ConnectOptions): void {
  socket.connect({ ...options, signal: undefined, timeout: undefined } as NetConnectOpts);
}

/** The `socket` option as a stream. */
export function givenWire({ socket, host, port, allowHalfOpen = false }: ConnectOptions): Duplex {
  if (typeof (socket as Partial<Duplex>).pipe === 'function') return socket as Duplex;
  if (typeof (socket as Partial<Client>).connected !== 'function') {
    throw wrongType('socket', 'a socket, a Duplex or a Client', socket);
  }
  if ((socket as Client).hasUnread?.()) {
    throw badOption(
      'ERR_INVALID_ARG_VALUE',
      'TLS cannot start on a Client while it has unread bytes or a read is pending',
    );
  }
  return clientDuplex(socket as Client, host || 'localhost', Number(port), allowHalfOpen);
}
