import { SSLClient, type SSLClientOptions } from '../client/index.ts';
import type { VersionName } from '../engine/profile.ts';
import type { TlsError } from '../errors/tls-error.ts';
import { fullProfile } from '../legacy/index.ts';
import { nodeCrypto } from '../node/crypto/index.ts';
import type { Route } from './route.ts';

/** Whatever a server may want, so that it shows what it has. No data is ever sent under these options. */
export const EVERYTHING = {
  profile: fullProfile,
  minVersion: 'TLSv1',
  allowSha1: true,
  minRsaBits: 1024,
  crypto: nodeCrypto,
} as const;

/** How a server answered a ClientHello. Nothing in it is verified. */
export interface Greeting {
  readonly hello: { readonly version: VersionName; readonly cipherSuite: string } | undefined;
  /** The certificates as sent, or why they did not come. */
  readonly chain: readonly Uint8Array[] | TlsError;
}

/** Starts a handshake, and cancels it once the server's certificates are in. So it needs no client certificate. */
export async function greet(route: Route, offer: Partial<SSLClientOptions> = {}): Promise<Greeting> {
  const { host, port, serverName, timeoutMs } = route;
  let chain: readonly Uint8Array[] | undefined;
  const trust = {
    verify(served: readonly Uint8Array[]): Promise<boolean> {
      chain = served;
      queueMicrotask(() => tls.stop());
      return new Promise(() => {});
    },
  };
  const tls = new SSLClient(route.transport(), { ...EVERYTHING, ...offer, trust, serverName, timeoutMs });
  // With a verdict that never comes, the handshake always fails.
  const failure = (await tls.connect(host, port).catch((e) => e)) as TlsError;
  return { hello: tls.serverHello as never, chain: chain ?? failure };
}
