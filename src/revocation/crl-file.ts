import { fromBase64 } from '../codec/base64.ts';
import { fromUtf8, isBytes } from '../codec/bytes.ts';
import { TAG } from '../codec/der.ts';
import { type Block, type FileInput, readBlocks } from '../codec/pem.ts';
import { TlsError } from '../errors/tls-error.ts';
import { blockKind, describeBlocks } from '../x509/file-kind.ts';
import { Crl } from './crl.ts';
import { MAX_CRL_FILE } from './limits.ts';

/** Characters of PEM that are decoded at a time. */
const PIECE = 65_536;
const BEGIN = '-----BEGIN X509 CRL-----';
const END = '-----END X509 CRL-----';

/** A string as it is, and anything else as a view of its bytes. */
export const contentsOf = (file: FileInput): string | Uint8Array =>
  typeof file === 'string' || isBytes(file) ? file : new Uint8Array(file);

/** The text in pieces of whole lines, without the zeros and the byte-order mark of UTF-16. */
function* piecesOf(file: string | Uint8Array): Generator<string> {
  for (let at = 0, end = 0; at < file.length; at = end) {
    const lineEnd = typeof file === 'string' ? file.indexOf('\n', at + PIECE) : file.indexOf(0x0a, at + PIECE);
    end = lineEnd < 0 ? file.length : lineEnd;
    const text = typeof file === 'string' ? file.slice(at, end) : fromUtf8(file.subarray(at, end));
    yield (at === 0 ? text.replace(/^[\ufeff\ufffd]+/, '') : text).replaceAll('\0', '');
  }
}

/**
 * The CRLs of a large file where they are in well-formed PEM, or else `undefined`. `readBlocks` mends far more, but
 * makes several copies of the text on the way, which for a large CRL is hundreds of megabytes.
 */
function readPlainPem(file: string | Uint8Array): Block[] | undefined {
  if (file.length <= PIECE || (typeof file !== 'string' && file[0] === TAG.SEQUENCE)) return undefined;
  const bytes = new Uint8Array(Math.ceil(file.length * 0.75));
  const blocks: Block[] = [];
  let length = 0;
  /** Where the open block starts in `bytes`. */
  let start: number | undefined;
  for (const piece of piecesOf(file)) {
    for (const part of piece.split(/^(-----(?:BEGIN|END) X509 CRL-----)/m)) {
      if (start === undefined) {
        if (part === BEGIN) start = length;
        // Text and other blocks are passed over, but no CRL that is marked in another way, whole or cut short.
        else if (/CRL[^\w\s):]|BEGIN(?! (CERTIFICATE|[A-Z ]*KEY)-)/.test(part)) return undefined;
      } else if (part === END) {
        blocks.push({ label: 'X509 CRL', headers: {}, der: bytes.subarray(start, length) });
        start = undefined;
      } else {
        const digits = part.replace(/\s+/g, '');
        const decoded = digits.length % 4 === 0 && !digits.includes('-') && fromBase64(digits);
        if (!decoded) return undefined;
        bytes.set(decoded, length);
        length += decoded.length;
      }
    }
  }
  return start === undefined && blocks.length > 0 ? blocks : undefined;
}

/** The CRLs of one file, at least one. Other blocks are passed over. The result shares no memory with the input. */
export function readCrlFile(input: FileInput): Crl[] {
  const file = contentsOf(input);
  if (file.length > MAX_CRL_FILE) {
    throw new TlsError(
      'X509_LIMIT_EXCEEDED',
      `A file of CRLs has ${file.length} bytes, and the limit is ${MAX_CRL_FILE}`,
    );
  }
  const blocks = readPlainPem(file) ?? readBlocks(file);
  // DER of no known kind may be a damaged CRL, and must not be passed over.
  const lists = blocks.filter((block) => (blockKind(block) ?? (block.label ? 'other' : 'crl')) === 'crl');
  if (lists.length === 0) throw new TlsError('BAD_PEM', `Expected a CRL, but found ${describeBlocks(blocks)}`);
  return lists.map(({ der }, at) => {
    try {
      return new Crl(der);
    } catch (thrown) {
      if (!(thrown instanceof TlsError)) throw thrown;
      const which = lists.length > 1 ? `CRL ${at + 1} of the file's ${lists.length}` : 'The CRL';
      const code = thrown.code === 'X509_LIMIT_EXCEEDED' ? thrown.code : 'BAD_PEM';
      throw new TlsError(code, `${which} cannot be read. ${thrown.message}`);
    }
  });
}
