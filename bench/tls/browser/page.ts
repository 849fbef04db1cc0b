/** The page of one contestant. Times are in ms. */
import { encodeOrder } from '../children/order.ts';
import type { BrowserId, Connect, Settings, Start } from './contestant.ts';

let connect: Connect;

/** Asks for `length` bytes and takes them, which also shows that the connection works, and then closes. */
async function timeDownload(connection: Awaited<ReturnType<Connect>>, length: number): Promise<number> {
  const start = performance.now();
  await connection.write(encodeOrder({ upload: 0, download: length }));
  await connection.receive(length);
  const elapsed = performance.now() - start;
  await connection.close();
  return elapsed;
}

const methods = {
  /** Fetches and starts the contestant, opens the tunnel, and shakes hands. */
  async first(id: BrowserId, settings: Settings, host: string): Promise<number> {
    const start = performance.now();
    const contestant: { start: Start } = await import(`${location.origin}/${id}.js`);
    connect = await contestant.start(settings);
    return performance.now() - start + (await methods.full(host));
  },

  async full(host: string): Promise<number> {
    const start = performance.now();
    const connection = await connect(host);
    const elapsed = performance.now() - start;
    await timeDownload(connection, 1);
    return elapsed;
  },

  download: async (host: string, length: number): Promise<number> => timeDownload(await connect(host), length),
};

export type PageMethods = typeof methods;
Object.assign(globalThis, { methods });
