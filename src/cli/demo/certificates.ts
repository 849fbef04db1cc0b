import { generateKeyPair, randomBytes } from 'node:crypto';
import { promisify } from 'node:util';
import forge from 'node-forge';

/** All are PEM. */
export interface DemoCertificates {
  /** The root, for the client to trust. */
  readonly ca: string;
  /** The leaf and the intermediate, for the server to send. */
  readonly cert: string;
  readonly key: string;
}

interface Issued {
  readonly certificate: forge.pki.Certificate;
  readonly key: forge.pki.rsa.PrivateKey;
}

const DAY = 86_400_000;

const AUTHORITY = [
  { name: 'basicConstraints', critical: true, cA: true },
  { name: 'keyUsage', critical: true, keyCertSign: true },
];

const SERVER = [
  { name: 'keyUsage', critical: true, digitalSignature: true, keyEncipherment: true },
  { name: 'extKeyUsage', serverAuth: true },
  // The types are GeneralName's dNSName and iPAddress.
  {
    name: 'subjectAltName',
    altNames: [
      { type: 2, value: 'localhost' },
      { type: 7, ip: '127.0.0.1' },
    ],
  },
];

/** A new root, intermediate and leaf for localhost and 127.0.0.1, good for a week. The CAs' keys are thrown away. */
export async function makeDemoCertificates(): Promise<DemoCertificates> {
  const [rootKey, intermediateKey, leafKey] = await Promise.all([makeKey(), makeKey(), makeKey()]);
  const root = issue('bruin demo root', rootKey, AUTHORITY);
  const intermediate = issue('bruin demo intermediate', intermediateKey, AUTHORITY, root);
  const leaf = issue('localhost', leafKey, SERVER, intermediate);
  const pem = ({ certificate }: Issued): string => forge.pki.certificateToPem(certificate);
  return { ca: pem(root), cert: pem(leaf) + pem(intermediate), key: forge.pki.privateKeyToPem(leafKey) };
}

async function makeKey(): Promise<forge.pki.rsa.PrivateKey> {
  const { privateKey } = await promisify(generateKeyPair)('rsa', { modulusLength: 2048 });
  return forge.pki.privateKeyFromPem(privateKey.export({ type: 'pkcs1', format: 'pem' }).toString());
}

function issue(commonName: string, key: forge.pki.rsa.PrivateKey, extensions: object[], issuer?: Issued): Issued {
  const certificate = forge.pki.createCertificate();
  certificate.publicKey = forge.pki.setRsaPublicKey(key.n, key.e);
  certificate.serialNumber = `01${randomBytes(15).toString('hex')}`;
  certificate.validity.notBefore = new Date(Date.now() - DAY);
  certificate.validity.notAfter = new Date(Date.now() + 7 * DAY);
  certificate.setSubject([{ name: 'commonName', value: commonName }]);
  certificate.setIssuer((issuer?.certificate ?? certificate).subject.attributes);
  // node-forge writes into the extensions that it is given.
  certificate.setExtensions(structuredClone(extensions));
  certificate.sign(issuer?.key ?? key, forge.md.sha256.create());
  return { certificate, key };
}
