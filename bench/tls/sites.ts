import { generateKeyPair, type KeyPairKeyObjectResult } from 'node:crypto';
import { promisify } from 'node:util';
import type { Site } from './children/server.ts';
import type { CertificateKind } from './contestants/contestant.ts';
import { type Certificate, makeCertificate } from './fixtures.ts';

const generate = promisify(generateKeyPair);
const AUTHORITY = { ca: true, keyUsage: ['keyCertSign', 'cRLSign'] };

function newKeys(rsa: boolean): Promise<KeyPairKeyObjectResult> {
  return rsa ? generate('rsa', { modulusLength: 2048 }) : generate('ec', { namedCurve: 'P-256' });
}

export interface SiteKeys {
  readonly intermediate: KeyPairKeyObjectResult;
  readonly leaf: KeyPairKeyObjectResult;
}

export async function newSiteKeys(kind: CertificateKind): Promise<SiteKeys> {
  const [intermediate, leaf] = await Promise.all([newKeys(kind !== 'ec'), newKeys(kind === 'rsa')]);
  return { intermediate, leaf };
}

export async function newRoot(kind: CertificateKind): Promise<Certificate> {
  return makeCertificate({ subject: `Bench Root ${kind}`, keys: await newKeys(kind !== 'ec'), ...AUTHORITY });
}

let sitesMade = 0;

/** A host and an intermediate of its own, both with names that no other site has. */
export function newSite(root: Certificate, keys: SiteKeys): Site {
  const number = ++sitesMade;
  const serverName = `host-${number}.bench.test`;
  const issuer = makeCertificate({
    subject: `Bench CA ${number}`,
    issuer: root,
    keys: keys.intermediate,
    ...AUTHORITY,
  });
  const leaf = makeCertificate({
    subject: serverName,
    issuer,
    keys: keys.leaf,
    ca: false,
    names: [serverName],
    purposes: ['serverAuth'],
  });
  return { serverName, ca: root.pem, cert: leaf.pem + issuer.pem, key: leaf.keyPem };
}
