import { Duplex } from 'node:stream';
import type { Client } from '../client/client.ts';

/** A `Client` as a Node stream. It connects the client where that is not done yet, and stops it when destroyed. */
export function clientDuplex(client: Client, host: string, port: number, allowHalfOpen: boolean): Duplex {
  const destroyed = new AbortController();
  let isOpen = client.connected();
  let opening: Promise<void> | undefined;
  const open = async (): Promise<void> => {
    opening ??= client.connect(host, port, { signal: destroyed.signal });
    await opening;
    isOpen = true;
  };
  const write = async (data: Uint8Array): Promise<void> => {
    // A fatal alert has to reach the client in this tick, since the stream is destroyed right after it.
    if (!isOpen) await open();
    await client.write(data);
    await client.flush?.();
  };
  const read = async (): Promise<Uint8Array | null> => {
    if (!isOpen) await open();
    const data = await client.read();
    // A stream asks for no more after an empty chunk.
    return data?.length === 0 ? read() : data;
  };
  const stop = async (graceful: boolean): Promise<void> => {
    destroyed.abort();
    if (!graceful) client.destroy?.();
    await client.stop();
  };
  return new Duplex({
    allowHalfOpen,
    write(data: Uint8Array, _encoding, done) {
      write(data).then(() => done(), done);
    },
    read() {
      read()
        .then((data) => this.push(data))
        .catch((error: Error) => this.destroy(error));
    },
    destroy(error, done) {
      stop(this.writableLength === 0).then(() => done(error), done);
    },
  });
}
