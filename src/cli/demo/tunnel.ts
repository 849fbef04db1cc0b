import { createServer } from 'node:http';
import { connect } from 'node:net';
import { createWebSocketStream, type WebSocket, WebSocketServer } from 'ws';
import type { Address } from '../address.ts';
import { type Listening, LOOPBACK, listenOnLoopback } from './loopback.ts';

const MAX_MESSAGE = 1_048_576;
const LOOPBACK_ORIGIN = /^https?:\/\/(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/;

export interface Tunnel extends Listening {
  readonly url: string;
}

/**
 * A WebSocket-to-TCP tunnel on loopback. It reaches `target` and nothing else, whatever a request says.
 * Any web page can open a WebSocket to loopback, so a page is let in only from `origin`, or else from loopback itself.
 */
export async function startTunnel(target: Address, { origin }: { origin?: string } = {}): Promise<Tunnel> {
  const server = createServer((_request, response) => response.writeHead(426).end('This is a WebSocket tunnel.\n'));
  const verifyClient = ({ origin: page }: { origin?: string }): boolean =>
    page === undefined || (origin === undefined ? LOOPBACK_ORIGIN.test(page) : page === origin);
  new WebSocketServer({ server, verifyClient, maxPayload: MAX_MESSAGE }).on('connection', (webSocket) =>
    relay(webSocket, target),
  );
  const listening = await listenOnLoopback(server);
  return { ...listening, url: `ws://${LOOPBACK}:${listening.port}/` };
}

function relay(webSocket: WebSocket, { host, port }: Address): void {
  const socket = connect({ host, port, noDelay: true });
  const stream = createWebSocketStream(webSocket);
  socket.on('error', (error: NodeJS.ErrnoException) => webSocket.close(1011, `The target failed: ${error.code}`));
  stream.on('error', () => socket.destroy());
  stream.on('end', () => socket.destroySoon());
  socket.pipe(stream).pipe(socket);
  // The page's answer to our close frame lies behind whatever it sent before, so that must still be read.
  socket.on('close', () => stream.resume());
}
