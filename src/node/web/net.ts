// What 'bruin-tls/net' is in a browser or a Worker.
import { BaseSocket } from '../base-socket.ts';
import { createNetApi, type NetClientApi } from '../net-module.ts';

const net: NetClientApi = createNetApi([BaseSocket]);

export const { Socket, connect, createConnection, setTransport, isIP, isIPv4, isIPv6, createServer } = net;
export default net;
