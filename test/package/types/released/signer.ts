// A client key that lives outside the program, and one that does not.
import { type ClientAuth, type ClientSigner, SSLClient, trustAnchors } from 'bruin-tls';
import { loadPkcs12 } from 'bruin-tls/keys';
import { SocketClient } from 'bruin-tls/node';

declare const key: CryptoKey;
declare const pem: string;

const signer: ClientSigner = {
  cert: [pem],
  schemes: ['rsa_pkcs1_sha256'],
  sign: (message, _scheme: string) => crypto.subtle.sign('RSASSA-PKCS1-v1_5', key, message),
};

const identities: ClientAuth[] = [signer, { cert: pem, key: pem }, loadPkcs12(new Uint8Array(0), 'secret')];

export const clients = identities.map(
  (clientAuth) => new SSLClient(new SocketClient(), { trust: trustAnchors(pem), clientAuth }),
);
