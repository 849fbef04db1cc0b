// Writes the two generated files of src/roots from conda-forge's copy of Mozilla's roots for server authentication:
//
//   micromamba create -y -p ca -c conda-forge ca-certificates
//   npm run roots -- ca
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { toBase64 } from '../src/codec/base64.ts';
import { latin1 } from '../src/codec/bytes.ts';
import { type DerElement, DerReader, TAG } from '../src/codec/der.ts';
import { encodeDer } from '../src/codec/der-writer.ts';
import { bucketOf } from '../src/roots/public-roots.ts';
import { anchorOf } from '../src/x509/anchor.ts';
import { type Certificate, parseCertificate } from '../src/x509/certificate.ts';
import { readCertificates } from '../src/x509/certificate-file.ts';

const OUTPUT = fileURLToPath(new URL('../src/roots/mozilla.generated.ts', import.meta.url));

/** The package's version is the date of its roots. */
function installedDate(prefix: string): string | undefined {
  const records = join(prefix, 'conda-meta');
  const names = existsSync(records) ? readdirSync(records) : [];
  const date = names.map((name) => /^ca-certificates-(\d{4})\.(\d+)\.(\d+)-/.exec(name)).find(Boolean);
  return date
    ?.slice(1)
    .map((part) => part.padStart(2, '0'))
    .join('-');
}

/** A string literal in ASCII, so that no editor can change a key by normalising it. */
function literal(text: string): string {
  return JSON.stringify(text).replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** A root that we cannot use throws here, and so never fails later in a user's handshake. */
function rowOf(der: Uint8Array): string {
  const { subject } = anchorOf(parseCertificate(der));
  return `[\n${literal(subject.key)},\n${literal(toBase64(der))},\n],`;
}

/** Key usage, basic constraints, name constraints, policy constraints, extended key usage and inhibitAnyPolicy. */
const CONSTRAINTS = ['2.5.29.15', '2.5.29.19', '2.5.29.30', '2.5.29.36', '2.5.29.37', '2.5.29.54'];

/** The extensions that a verdict on a path can depend on, as the certificate has them. */
function constraintsOf({ der, extensions }: Certificate): Uint8Array {
  const childrenOf = ({ content }: DerElement): DerElement[] =>
    DerReader.parse(content, (reader) => reader.rest(() => reader.element()));
  const [signed] = childrenOf(DerReader.first(der));
  const [list] = childrenOf(childrenOf(signed as DerElement).at(-1) as DerElement);
  const oids = [...(extensions.all?.keys() ?? [])];
  const wanted = [...CONSTRAINTS, ...(extensions.unknownCritical ?? [])];
  const kept = childrenOf(list as DerElement).filter((_, at) => wanted.includes(oids[at] as string));
  return encodeDer(TAG.SEQUENCE, ...kept.map(({ whole }) => whole));
}

function bareRowOf(der: Uint8Array): string {
  const certificate = parseCertificate(der);
  const { subject, extensions } = certificate;
  // Without its certificate, an anchor is a CA only if it says so.
  if (!extensions.ca) throw new Error(`The root ${subject.text} lacks basicConstraints CA:TRUE`);
  return `[${bucketOf(subject.key)}, ${literal(latin1(subject.der))}, ${literal(toBase64(constraintsOf(certificate)))}],`;
}

const header = (date: string): string => `/*!
 * Mozilla's root certificates for server authentication, as of ${date}, from conda-forge's ca-certificates.
 * This file is under the Mozilla Public License 2.0: https://mozilla.org/MPL/2.0/
 * SPDX-License-Identifier: MPL-2.0
 */
// Written by scripts/generate-roots.ts. Do not edit.
`;

const rootsText = (date: string, roots: readonly Uint8Array[]): string => `${header(date)}
/** The day on which \`mozillaRoots\` was taken from Mozilla's list, as YYYY-MM-DD. */
export const mozillaRootsDate: string = '${date}';

/** For each of the ${roots.length} roots: the key by which its subject is compared, and its DER in base64. */
export const ROOTS: readonly (readonly [subjectKey: string, base64: string])[] = [
${roots.map(rowOf).join('\n')}
];
`;

const anchorsText = (date: string, roots: readonly Uint8Array[]): string => `${header(date)}
/**
 * For each of the ${roots.length} roots: the bucket of its subject, the subject's DER with one character for each byte, and the
 * DER of its constraints in base64. The keys, in base64 too, stand apart, since gzip does better on like with like.
 */
export const ANCHORS: {
  readonly rows: readonly (readonly [bucket: number, subject: string, constraints: string])[];
  readonly keys: readonly string[];
} = {
rows: [
${roots.map(bareRowOf).join('\n')}
],
keys: [${roots.map((der) => literal(toBase64(parseCertificate(der).spki)))}],
};
`;

function write(path: string, input: string): void {
  const biome = createRequire(import.meta.url).resolve('@biomejs/biome/bin/biome');
  writeFileSync(path, execFileSync(process.execPath, [biome, 'format', `--stdin-file-path=${OUTPUT}`], { input }));
}

const [prefix = '', output = OUTPUT] = process.argv.slice(2);
const date = prefix && installedDate(prefix);
if (!date) {
  console.error(
    'Usage: npm run roots -- PREFIX [OUTPUT], where PREFIX is a conda environment that has ca-certificates',
  );
  process.exit(2);
}
const roots = readCertificates(readFileSync(join(prefix, 'ssl', 'cacert.pem')));
roots.sort((a, b) => (rowOf(a) < rowOf(b) ? -1 : 1));
const anchorsOutput = output.replace(/(\.generated)?\.ts$|$/, '-anchors$&');
write(output, rootsText(date, roots));
write(anchorsOutput, anchorsText(date, roots));
console.log(`${roots.length} roots of ${date} written to ${output} and ${anchorsOutput}`);
