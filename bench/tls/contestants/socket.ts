import { once } from 'node:events';
import type { Socket } from 'node:net';

export async function writeTo(socket: Socket, bytes: Uint8Array): Promise<void> {
  if (!socket.write(bytes)) await once(socket, 'drain');
}

export async function closeSocket(socket: Socket): Promise<void> {
  if (!socket.closed) await new Promise((resolve) => socket.once('close', resolve).end());
}
