import { trustAnchors } from 'bruin-tls';
import { createFetch } from 'bruin-tls/fetch';
import { nodeCrypto, SocketClient } from 'bruin-tls/node';
import { Agent, fetch } from 'undici';

export interface Site {
  readonly url: string;
  readonly ca: string;
}

export type Get = (url: string) => Promise<Pick<Response, 'text'> & { body: AsyncIterable<Uint8Array> | null }>;

/** Each keeps one connection, and verifies the server. */
export const CLIENTS = {
  undici({ ca }: Site): Get {
    const dispatcher = new Agent({ connections: 1, connect: { ca } });
    return (url) => fetch(url, { dispatcher });
  },
  'bruin-tls': ({ ca }: Site): Get =>
    createFetch({
      transport: () => new SocketClient(),
      trust: trustAnchors(ca),
      crypto: nodeCrypto,
      maxConnections: 1,
    }),
};

export type ClientName = keyof typeof CLIENTS;
