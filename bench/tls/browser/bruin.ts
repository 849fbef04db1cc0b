import { type CryptoProvider, SSLClient, trustAnchors, WispTunnel } from 'bruin-tls';
import { mozillaAnchors } from 'bruin-tls/roots';
import { modernProfile } from 'bruin-tls/tls13';
import { drain } from '../contestants/contestant.ts';
import type { Start } from './contestant.ts';

/** It carries what epoxy-tls does: both versions, the public roots, and no hybrid group. */
export const bruin =
  (crypto: CryptoProvider): Start =>
  async (settings) => {
    const tunnel = new WispTunnel(settings.tunnel);
    const trust = trustAnchors([settings.ca, mozillaAnchors]);
    return async (host) => {
      const tls = new SSLClient(tunnel.client(), {
        trust,
        crypto,
        profile: modernProfile,
        groups: ['x25519', 'secp256r1'],
      });
      await tls.connect(host, 443);
      return {
        write: (bytes) => tls.write(bytes),
        receive: (length) => drain(() => tls.read(), length),
        close: () => tls.stop(),
      };
    };
  };
