// Sends one message over a secure WebSocket, and prints the reply.
import { readFileSync } from 'node:fs';
import { Agent } from 'bruin-tls/node';
import { WebSocket } from 'ws';

const [url, message, caFile] = process.argv.slice(2);
if (!url || !message) throw new Error('Usage: ws.ts wss://HOST:PORT/PATH MESSAGE [CA_FILE]');

const socket = new WebSocket(url, { agent: new Agent({ ca: caFile && readFileSync(caFile) }) });
socket.on('open', () => socket.send(message));
socket.on('message', (reply) => {
  console.log(String(reply));
  socket.close(1000);
});
socket.on('close', (code) => console.log(`closed with ${code}`));
