import { type CryptoProvider, SSLClient, type SSLClientOptions, trustAnchors, WebSocketClient } from 'bruin-tls';

export interface Settings {
  readonly tunnel: string;
  readonly serverName: string;
  readonly ca: string;
  readonly crypto: CryptoProvider;
}

/** The tunnel decides where the bytes go, so the port given to `connect` only labels the session. */
export const PORT = 443;

export function createClient({ tunnel, ca, crypto }: Settings, options: Partial<SSLClientOptions>): SSLClient {
  const transport = new WebSocketClient(() => new WebSocket(tunnel));
  return new SSLClient(transport, { trust: trustAnchors(ca), crypto, timeoutMs: 10_000, ...options });
}
