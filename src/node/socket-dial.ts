import { connect, type Socket } from 'node:net';

/** The event that a dialled socket emits in place of `'data'`. Its bytes are good only until the listener returns. */
export const LENT = 'bruin-tls:lent';

/** All sockets read into this one buffer. A fresh one for each read costs the collector more than decryption takes. */
let shared: Uint8Array | undefined;

/** Opens a TCP connection. `host` may be an IPv6 address in brackets. */
export function dial(host: string, port: number): Socket {
  const address = { host: host.replace(/^\[(.*)\]$/, '$1'), port };
  // Sharing is safe only where each read is handed over before the next begins, which Node's own event loop ensures.
  if (process.versions.bun ?? process.versions.deno) return connect(address);
  shared ??= new Uint8Array(65_536);
  const callback = (length: number, buffer: Uint8Array): boolean => {
    socket.emit(LENT, buffer.subarray(0, length));
    return true;
  };
  const socket: Socket = connect({ ...address, onread: { buffer: shared, callback } });
  return socket;
}
