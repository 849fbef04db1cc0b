import { latin1 } from '../codec/bytes.ts';
import { DerReader, TAG } from '../codec/der.ts';
import { TlsError } from '../errors/tls-error.ts';
import { type GeneralName, readGeneralName } from './general-name.ts';
import { type NameConstraints, parseNameConstraints } from './name-constraints.ts';

/** Bits of `keyUsage`. */
export const DIGITAL_SIGNATURE = 0x80;
export const KEY_ENCIPHERMENT = 0x20;
export const KEY_AGREEMENT = 0x08;
export const KEY_CERT_SIGN = 0x04;

/** What a certificate's extensions say (RFC 5280 §4.2). A field is missing where they say nothing. */
export interface Extensions {
  ca?: boolean;
  pathLength?: number | undefined;
  /** The first byte of the bits, which holds all that matter here. */
  keyUsage?: number;
  /** Whether the extended key usage allows a TLS server. */
  forServers?: boolean;
  altNames?: readonly GeneralName[];
  nameConstraints?: NameConstraints | undefined;
  /** How many more certificates may follow before a policy is required. */
  requireExplicitPolicy?: number | undefined;
  /** Key identifiers only help to explain a failure. */
  keyId?: string;
  issuerKeyId?: string | undefined;
  /** The OID of a critical extension that we cannot honour. */
  unknownCritical?: string;
}

const CPS_POINTER = '1.3.6.1.5.5.7.2.1';

/** Whether a purpose's OID is serverAuth or anyExtendedKeyUsage. */
export const allowsServers = (oid: string): boolean => oid === '1.3.6.1.5.5.7.3.1' || oid === '2.5.29.37.0';

const listOf = <T>(reader: DerReader, readItem: (reader: DerReader) => T): T[] =>
  reader.sequence((list) => list.rest(readItem));

const optionalCount = (reader: DerReader, tag: number): number | undefined =>
  reader.peek() === tag ? reader.smallInteger(tag) : undefined;

function readPolicyQualifiers(list: DerReader): string[] {
  const readQualifier = (qualifiers: DerReader): string =>
    qualifiers.sequence((qualifier) => {
      const oid = qualifier.oid();
      qualifier.skip();
      return oid;
    });
  return list.sequence((policy) => {
    policy.oid();
    return policy.done ? [] : listOf(policy, readQualifier);
  });
}

const ignore = (reader: DerReader): Extensions => reader.element() && {};

const READERS: Readonly<Record<string, (reader: DerReader, critical: boolean) => Extensions>> = {
  '2.5.29.14': (reader) => ({ keyId: latin1(reader.content(TAG.OCTET_STRING)) }),
  '2.5.29.15': (reader) => ({ keyUsage: reader.bitString(true)[0] ?? 0 }),
  '2.5.29.17': (reader) => ({ altNames: listOf(reader, readGeneralName) }),
  '2.5.29.19': (outer) =>
    outer.sequence((reader) => ({
      ca: reader.peek() === TAG.BOOLEAN && reader.boolean(),
      pathLength: optionalCount(reader, TAG.INTEGER),
    })),
  '2.5.29.30': (reader) => ({ nameConstraints: parseNameConstraints(reader.element().whole) }),
  // §4.2.1.4: any policy will do for us, but where they are critical their qualifiers must be understood too.
  '2.5.29.32': (reader, critical) => {
    if (!critical) return ignore(reader);
    const qualifiers = listOf(reader, readPolicyQualifiers).flat();
    return qualifiers.every((oid) => oid === CPS_POINTER) ? {} : { unknownCritical: '2.5.29.32' };
  },
  '2.5.29.35': (reader) => {
    const [first] = listOf(reader, (fields) => fields.element());
    return { issuerKeyId: first?.tag === TAG.IMPLICIT ? latin1(first.content) : undefined };
  },
  '2.5.29.36': (outer) =>
    outer.sequence((reader) => {
      const requireExplicitPolicy = optionalCount(reader, TAG.IMPLICIT);
      optionalCount(reader, TAG.IMPLICIT + 1);
      return { requireExplicitPolicy };
    }),
  '2.5.29.37': (reader) => ({ forServers: listOf(reader, (list) => list.oid()).some(allowsServers) }),
  // §6.1: policy mappings and inhibitAnyPolicy change a verdict only where a policy is required, and such a path fails.
  '2.5.29.33': ignore,
  '2.5.29.54': ignore,
};

/** Reads the SEQUENCE of a certificate's extensions. */
export function parseExtensions(der: Uint8Array): Extensions {
  const extensions: Extensions = {};
  const seen = new Set<string>();
  const readExtension = (reader: DerReader): void => {
    const oid = reader.oid();
    const critical = reader.peek() === TAG.BOOLEAN && reader.boolean();
    const value = reader.content(TAG.OCTET_STRING);
    if (seen.has(oid)) throw new TlsError('X509_INVALID_VALUE', `The extension ${oid} comes twice`);
    seen.add(oid);
    const read = READERS[oid];
    if (read) {
      const fields = DerReader.parse(value, (inner) => read(inner, critical));
      Object.assign(extensions, fields);
    } else if (critical) extensions.unknownCritical = oid;
  };
  DerReader.parse(der, (outer) => listOf(outer, (list) => list.sequence(readExtension)));
  return extensions;
}
