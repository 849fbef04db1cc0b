import type { Client } from '../client/client.ts';
import { SocketClient } from '../node/socket-client.ts';
import { WebSocketClient } from '../transports/index.ts';
import type { Address } from './address.ts';
import { usageError } from './failure.ts';
import { type FlagValues, numberFlag } from './flags.ts';

export const ROUTE_FLAGS = {
  servername: { value: 'NAME', help: 'The name to send and to verify, where it is not HOST' },
  via: { value: 'URL', help: 'Go through this WebSocket tunnel (ws:// or wss://)' },
  timeout: { value: 'SECONDS', help: 'How long to wait for the server (30)' },
} as const;

/** How to reach a server. */
export interface Route extends Address {
  readonly serverName: string;
  readonly timeoutMs: number;
  /** A new pipe, not yet connected. */
  transport(): Client;
}

export async function loadRoute(address: Address, flags: FlagValues<typeof ROUTE_FLAGS>): Promise<Route> {
  return {
    ...address,
    serverName: flags.servername ?? address.host,
    timeoutMs: Math.round(1000 * numberFlag('timeout', flags.timeout ?? '30', 0.001, 86_400)),
    transport: flags.via ? await throughTunnel(flags.via) : () => new SocketClient(),
  };
}

async function throughTunnel(url: string): Promise<() => Client> {
  if (!/^wss?:\/\/[^#]+$/i.test(url) || !URL.canParse(url)) throw usageError('--via takes a ws:// or wss:// URL');
  const { WebSocket } = await import('ws');
  return () => new WebSocketClient(() => new WebSocket(url, { perMessageDeflate: false }));
}
