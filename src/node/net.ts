import nodeNet from 'node:net';
import { createNetApi, type NetClientApi } from './net-module.ts';
import { hasTransport, TransportSocket } from './transport-socket.ts';

export type { TransportFactory } from './transport-socket.ts';

/** Until a transport is set, the sockets are Node's own. */
const net: NetClientApi = createNetApi([TransportSocket, nodeNet.Socket], (options) =>
  hasTransport() ? undefined : new nodeNet.Socket(options),
);

export const { Socket, connect, createConnection, setTransport, isIP, isIPv4, isIPv6, createServer }: NetClientApi =
  net;
export type Socket = TransportSocket;
export default net;
