// With `modernProfile`, the same switches have one more case each, and the compiler asks for it.
import { type Client, ClientEngine, insecure, SSLClient, type VersionName } from 'bruin-tls';
import { SSLClient as CoreClient } from 'bruin-tls/core';
import { fullProfile } from 'bruin-tls/legacy';
import { modernProfile } from 'bruin-tls/tls13';
import { webCryptoOnly } from 'bruin-tls/webcrypto';

declare const transport: Client;

const trust = insecure();
const alone = new SSLClient(transport, { trust, profile: modernProfile, minVersion: 'TLSv1.3' });
const both = new SSLClient(transport, { trust, profile: [modernProfile, fullProfile], groups: ['X25519MLKEM768'] });
const core = new CoreClient(transport, { trust, profile: modernProfile, crypto: webCryptoOnly });
const engine = new ClientEngine({ trust, profile: modernProfile });

type Info = NonNullable<typeof alone.info>;

function year({ version }: Info): number {
  switch (version) {
    case 'TLSv1':
      return 1999;
    case 'TLSv1.1':
      return 2006;
    case 'TLSv1.2':
      return 2008;
    case 'TLSv1.3':
      return 2018;
  }
}

function postQuantum({ group }: Info): boolean {
  switch (group) {
    case 'X25519MLKEM768':
      return true;
    case 'x25519':
    case 'secp256r1':
    case 'secp384r1':
    case 'secp521r1':
    case undefined:
      return false;
  }
}

export const described = [alone, both, core, engine].map(({ info }) => info && [year(info), postQuantum(info)]);

// @ts-expect-error: it may be TLS 1.3
export const fromBoth: VersionName | undefined = both.info?.version;
// @ts-expect-error: it may be TLS 1.3
export const fromCore: VersionName | undefined = core.info?.version;
// @ts-expect-error: it may be TLS 1.3
export const fromEngine: VersionName | undefined = engine.info?.version;
// @ts-expect-error: TLS 1.3 needs the profile
export const unasked = new SSLClient(transport, { trust, maxVersion: 'TLSv1.3' });
// @ts-expect-error: bruin-tls/core has no provider of its own
export const unprovided = new CoreClient(transport, { trust });
