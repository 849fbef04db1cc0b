import type { GroupName } from '../crypto/provider.ts';
import type { CertificateInfo } from '../x509/certificate-info.ts';
import type { VersionName } from './profile.ts';

/** What a finished handshake agreed. */
export interface ConnectionInfo {
  readonly version: VersionName;
  /** The IANA name. */
  readonly cipherSuite: string;
  /** The group of the key exchange, which for a resumed session is the original one. RSA key exchange has none. */
  readonly group: GroupName | undefined;
  readonly resumed: boolean;
  /** The application protocol that the server chose, if any. */
  readonly alpn: string | undefined;
  /** The record length that the server agreed to, where `maxFragmentLength` asked for one and it did. */
  readonly maxFragmentLength: number | undefined;
  /** The certificates as the server sent them, its own first. */
  readonly peerCertificates: readonly CertificateInfo[];
}
