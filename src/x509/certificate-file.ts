import { type Block, type FileInput, firstElement, readBlocks } from '../codec/pem.ts';
import { TlsError } from '../errors/tls-error.ts';
import { blockKind, describeBlocks } from './file-kind.ts';

export interface CertificateBlock {
  readonly der: Uint8Array;
  /** What OpenSSL's TRUSTED CERTIFICATE adds: the uses for which it is trusted or rejected. Empty otherwise. */
  readonly trustSettings: Uint8Array;
}

function split({ label, der }: Block): CertificateBlock {
  const { length } = label === 'TRUSTED CERTIFICATE' ? firstElement(der) : der;
  return { der: der.subarray(0, length), trustSettings: der.subarray(length) };
}

/** The certificate blocks of one file, at least one. `what` names the file in the message that says what it is instead. */
export function readCertificateBlocks(input: FileInput, what: string): CertificateBlock[] {
  const blocks = readBlocks(input);
  const certificates = blocks.filter((block) => blockKind(block) === 'certificate');
  if (certificates.length > 0) return certificates.map(split);
  throw new TlsError('BAD_PEM', `Expected a certificate in ${what}, but found ${describeBlocks(blocks)}`);
}

/** The DER of each certificate in the files, in order. Other blocks are passed over, but each file must have one. */
export function readCertificates(input: FileInput | readonly FileInput[], what = 'the input'): Uint8Array[] {
  return [input].flat().flatMap((file) => readCertificateBlocks(file, what).map(({ der }) => der));
}
