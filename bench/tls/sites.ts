import type { Site } from './children/server.ts';
import type { CertificateKind } from './contestants/contestant.ts';
import { type Certificate, makeCertificate } from './fixtures.ts';
import { newKeys } from './keys.ts';

function newAuthority(kind: CertificateKind, subject: string, issuer?: Certificate): Certificate {
  return makeCertificate({
    subject,
    issuer,
    keys: newKeys(kind === 'ec' ? 'ec' : 'rsa'),
    ca: true,
    keyUsage: ['keyCertSign', 'cRLSign'],
  });
}

/** Roots of one kind have the same name, and different keys. */
export const newRoot = (kind: CertificateKind): Certificate => newAuthority(kind, `Bench Root ${kind}`);

let sitesMade = 0;

/** A host and an intermediate of its own, both with a name and a key that no other site has. */
export function newSite(kind: CertificateKind, root: Certificate): Site {
  const number = ++sitesMade;
  const serverName = `host-${number}.bench.test`;
  const issuer = newAuthority(kind, `Bench CA ${number}`, root);
  const keys = newKeys(kind === 'rsa' ? 'rsa' : 'ec');
  const leaf = makeCertificate({
    subject: serverName,
    issuer,
    keys,
    ca: false,
    names: [serverName],
    purposes: ['serverAuth'],
  });
  return { serverName, ca: root.pem, cert: leaf.pem + issuer.pem, key: leaf.keyPem };
}
