// Writes src/roots/mozilla.generated.ts from conda-forge's copy of Mozilla's roots for server authentication:
//
//   micromamba create -y -p ca -c conda-forge ca-certificates
//   npm run roots -- ca
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { toBase64 } from '../src/codec/base64.ts';
import { anchorOf } from '../src/x509/anchor.ts';
import { parseCertificate } from '../src/x509/certificate.ts';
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

function moduleText(date: string, rows: readonly string[]): string {
  return `/*!
 * Mozilla's root certificates for server authentication, as of ${date}, from conda-forge's ca-certificates.
 * This file is under the Mozilla Public License 2.0: https://mozilla.org/MPL/2.0/
 * SPDX-License-Identifier: MPL-2.0
 */
// Written by scripts/generate-roots.ts. Do not edit.

/** The day on which \`mozillaRoots\` was taken from Mozilla's list, as YYYY-MM-DD. */
export const mozillaRootsDate: string = '${date}';

/** For each of the ${rows.length} roots: the key by which its subject is compared, and its DER in base64. */
export const ROOTS: readonly (readonly [subjectKey: string, base64: string])[] = [
${rows.join('\n')}
];
`;
}

const [prefix = '', output = OUTPUT] = process.argv.slice(2);
const date = prefix && installedDate(prefix);
if (!date) {
  console.error(
    'Usage: npm run roots -- PREFIX [OUTPUT], where PREFIX is a conda environment that has ca-certificates',
  );
  process.exit(2);
}
const rows = readCertificates(readFileSync(join(prefix, 'ssl', 'cacert.pem'))).map(rowOf);
const biome = createRequire(import.meta.url).resolve('@biomejs/biome/bin/biome');
const input = moduleText(date, rows.sort());
writeFileSync(output, execFileSync(process.execPath, [biome, 'format', `--stdin-file-path=${OUTPUT}`], { input }));
console.log(`${rows.length} roots of ${date} written to ${output}`);
