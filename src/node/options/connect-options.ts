import type { TcpNetConnectOpts } from 'node:net';
import type { Duplex } from 'node:stream';
import type { ConnectionOptions } from 'node:tls';
import type { Client } from '../../client/client.ts';
import { badOption, unsupportedOption } from '../node-error.ts';

/** The options of `tls.connect`. Keys that are not options of TLS or of the socket are ignored. */
export interface ConnectOptions
  extends Omit<ConnectionOptions, 'port' | 'servername' | 'session' | 'socket'>,
    Omit<TcpNetConnectOpts, 'port' | 'onread'> {
  port?: number | string | undefined;
  /** The name to send by SNI, and to verify in place of `host`. */
  servername?: string | null | undefined;
  /** What the `session` event or `getSession()` gave. */
  session?: Uint8Array | null | undefined;
  /** The pipe to use, instead of dialling. A `Client` that is not connected is connected to `host` and `port`. */
  socket?: Duplex | Client | null | undefined;
  /** `false` makes it an error when the pipe ends without close_notify. Node has no such option. */
  allowTruncation?: boolean | undefined;
  highWaterMark?: number | undefined;
}

/** Options of `tls.connect` that we cannot honour, each with the way out. */
const UNSUPPORTED = {
  crl: 'It checks no revocation',
  requestOCSP: 'It checks no revocation',
  secureContext: 'Pass ca, cert and key themselves',
  sigalgs: 'It offers a fixed list of signature schemes',
  pskCallback: 'It has no suites with pre-shared keys',
  clientCertEngine: "Use SSLClient's clientAuth.sign for a key held elsewhere",
  privateKeyEngine: "Use SSLClient's clientAuth.sign for a key held elsewhere",
  privateKeyIdentifier: "Use SSLClient's clientAuth.sign for a key held elsewhere",
  enableTrace: "Use SSLClient's trace",
  onread: "Listen for 'data'",
};

const TYPES = {
  servername: 'string',
  passphrase: 'string',
  ciphers: 'string',
  ecdhCurve: 'string',
  secureProtocol: 'string',
  secureOptions: 'number',
  checkServerIdentity: 'function',
};

/** Every option that bears on whom a connection trusts, whom it speaks for, or how it is protected. */
export const SECURITY_OPTIONS: readonly string[] = [
  ...['ca', 'rejectUnauthorized', 'allowPartialTrustChain', 'cert', 'key', 'pfx'],
  ...['minVersion', 'maxVersion', 'ALPNProtocols', 'allowTruncation'],
  ...Object.keys(TYPES),
  ...Object.keys(UNSUPPORTED),
];

/** Throws for an option that has the wrong type, or that asks for what we cannot do. */
export function checkOptions(options: ConnectOptions): void {
  const given = options as Record<string, unknown>;
  for (const [name, advice] of Object.entries(UNSUPPORTED)) {
    if (given[name]) throw unsupportedOption(`the option ${name}`, advice);
  }
  if (given.allowPartialTrustChain === false) {
    throw unsupportedOption('allowPartialTrustChain: false', 'It trusts every certificate in ca, root or not');
  }
  for (const [name, type] of Object.entries(TYPES)) {
    if (given[name] && typeof given[name] !== type) throw wrongType(name, `a ${type}`, given[name]);
  }
}

export function wrongType(name: string, expected: string, found: unknown): Error {
  return badOption('ERR_INVALID_ARG_TYPE', `${name} must be ${expected}, and its type is ${typeof found}`);
}

/** The content of a file, as Node takes it: text, or any view of bytes. */
export function fileOption(name: string, value: unknown): string | Uint8Array {
  if (typeof value === 'string') return value;
  if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  throw wrongType(name, 'a string or a Buffer', value);
}
