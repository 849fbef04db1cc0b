/** One listening server, and what a client must offer it. */
export interface Target {
  /** Always on 127.0.0.1. */
  readonly port: number;
  /** Sent and verified, but never looked up. */
  readonly serverName: string;
  /** The root to trust, as PEM. */
  readonly ca: string;
  readonly suite: Suite;
}

export interface Suite {
  readonly id: number;
  /** The IANA name. */
  readonly name: string;
  readonly cipher: string;
  /** OpenSSL's name, where it has the suite. */
  readonly openssl: string | undefined;
  readonly certificate: CertificateKind;
  /** Whether it is in the default profile. */
  readonly isDefault: boolean;
}

export type CertificateKind = 'rsa' | 'ec' | 'ec-by-rsa';

/** Milliseconds of one handshake. */
export interface Phases {
  chain: number;
  keyExchange: number;
  signature: number;
}

export interface Connection {
  /** The IANA name of the suite that was agreed. */
  readonly suite: string | undefined;
  readonly resumed: boolean;
  /** What to give `connect` to resume. */
  session(): unknown;
  /** Resolves when more may be written. */
  write(bytes: Uint8Array): Promise<void>;
  /** Sends what is buffered, and then takes `length` bytes and drops them. */
  receive(length: number): Promise<void>;
  close(): Promise<void>;
}

/** A TLS client. Whatever it can prepare for a root and a suite, it prepares once. */
export interface Contestant {
  speaks(suite: Suite): boolean;
  /** Resolves when the handshake is done. `phases` is filled by the clients that can. */
  connect(target: Target, options?: { session?: unknown; phases?: Phases }): Promise<Connection>;
}

export const LOOPBACK = '127.0.0.1';

/** Servers choose X25519. They use a P-256 certificate only if the client names that curve too (RFC 8422 §5.3). */
export const needsP256 = (suite: Suite): boolean => suite.certificate !== 'rsa';

/** Gives what `make` gave for this key before, if it has been asked. */
export function once<T>(made: Map<string, T>, key: string, make: () => T): T {
  if (!made.has(key)) made.set(key, make());
  return made.get(key) as T;
}
