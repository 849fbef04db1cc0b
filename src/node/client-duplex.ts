import { Duplex } from 'node:stream';
import type { Client } from '../client/client.ts';
import { Wire } from '../client/wire.ts';
import { EMPTY } from '../codec/bytes.ts';

/** A `Client` as a Node stream. It connects the client where that is not done yet, and stops it when destroyed. */
export function clientDuplex(client: Client, host: string, port: number, allowHalfOpen: boolean): Duplex {
  let opening: Promise<void> | undefined;
  let isOpen = false;
  let wanted = false;
  const deliver = (): void => {
    if (!wanted || !isOpen) return;
    const { input, end } = wire;
    wire.input = EMPTY;
    wanted = input.length === 0 && end === undefined;
    if (wanted) wire.read();
    else if (end) stream.destroy(end);
    else stream.push(end === null ? null : input);
  };
  const wire = new Wire(client, deliver);
  const open = async (): Promise<void> => {
    opening ??= wire.open(host, port);
    await opening;
    isOpen = true;
  };
  const write = async (data: Uint8Array): Promise<void> => {
    // A fatal alert has to reach the client in this tick, since the stream is destroyed right after it.
    if (!isOpen) await open();
    await wire.send(data);
    if (wire.writeError) throw wire.writeError;
  };
  const stream: Duplex = new Duplex({
    allowHalfOpen,
    write(data: Uint8Array, _encoding, done) {
      write(data).then(() => done(), done);
    },
    read() {
      wanted = true;
      open().then(deliver, (error: Error) => this.destroy(error));
    },
    destroy(error, done) {
      // A client whose stop never settles must not hold the error back.
      if (this.writableLength === 0) wire.stop();
      else wire.drop();
      done(error);
    },
  });
  return stream;
}
