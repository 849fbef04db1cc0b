import { createServer } from 'node:http';
import { connect } from 'node:net';
import { WebSocketServer } from 'ws';
import { listen } from './node-server.js';

/** A WebSocket tunnel on a free loopback port. Each WebSocket gets a TCP connection to `targetPort` on 127.0.0.1. */
export async function startTunnel(targetPort) {
  const server = createServer();
  new WebSocketServer({ server }).on('connection', (webSocket) => {
    const target = connect({ host: '127.0.0.1', port: targetPort, noDelay: true });
    webSocket.on('message', (data) => target.destroyed || target.write(data) || webSocket.pause());
    target.on('drain', () => webSocket.resume());
    target.on('data', (data) => {
      target.pause();
      webSocket.send(data, () => target.resume());
    });
    target.on('error', (error) => webSocket.close(1011, error.code));
    target.on('close', () => {
      webSocket.resume();
      webSocket.close(1000);
    });
    webSocket.on('error', () => target.destroy());
    webSocket.on('close', () => target.end(() => target.destroy()));
  });
  const { port, close } = await listen(server);
  return { url: `ws://127.0.0.1:${port}/`, close };
}
