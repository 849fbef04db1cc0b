// Without `modernProfile`, a switch over the versions and groups of the first release is exhaustive.
import { type Client, ClientEngine, type ConnectionInfo, insecure, SSLClient, type VersionName } from 'bruin-tls';
import { fullProfile } from 'bruin-tls/legacy';

declare const transport: Client;

function year(version: VersionName): number {
  switch (version) {
    case 'TLSv1':
      return 1999;
    case 'TLSv1.1':
      return 2006;
    case 'TLSv1.2':
      return 2008;
  }
}

function bits({ group }: ConnectionInfo): number {
  switch (group) {
    case 'x25519':
      return 255;
    case 'secp256r1':
      return 256;
    case 'secp384r1':
      return 384;
    case 'secp521r1':
      return 521;
    case undefined:
      return 0;
  }
}

// What a program has that gets the classes from import().
declare const client: InstanceType<typeof SSLClient>;
declare const engine: InstanceType<typeof ClientEngine>;

const trust = insecure();
export const named: [SSLClient, ClientEngine] = [client, engine];
export const made: [typeof client, typeof engine] = [new SSLClient(transport, { trust }), new ClientEngine({ trust })];
const infos = [
  client.info,
  engine.info,
  new SSLClient(transport, { trust }).info,
  new SSLClient(transport, { trust, profile: fullProfile, minVersion: 'TLSv1', groups: ['x25519'] }).info,
  new ClientEngine({ trust }).info,
  new ClientEngine({ trust, profile: fullProfile }).info,
];

export const described = infos.map((info) => info && [year(info.version), bits(info)]);
