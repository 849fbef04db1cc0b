import type { MaybePromise } from '../../crypto/task.ts';
import type { ClientAuth } from '../../x509/identity/index.ts';
import { badOption, unsupportedOption } from '../node-error.ts';
import { type ConnectOptions, fileOption } from './connect-options.ts';

interface ProtectedFile {
  readonly content: string | Uint8Array;
  readonly passphrase: string | undefined;
}

/** Node takes a file, or a list with one for each type of key. An entry may be an object with its own passphrase. */
function onlyFile(options: ConnectOptions, name: 'cert' | 'key' | 'pfx'): ProtectedFile | undefined {
  const entries = [options[name]].flat().filter(Boolean);
  if (entries.length > 1) {
    throw unsupportedOption(`${entries.length} entries in ${name}`, 'Give one identity, with its chain in one file');
  }
  const entry = entries[0] as { pem?: unknown; buf?: unknown; passphrase?: string } | undefined;
  if (entry === undefined) return undefined;
  const content = fileOption(name, entry.pem ?? entry.buf ?? entry);
  return { content, passphrase: entry.passphrase ?? options.passphrase ?? undefined };
}

/** The client's certificate and key. It is a promise where they have to be decrypted. */
export function readIdentity(options: ConnectOptions): MaybePromise<ClientAuth | undefined> {
  const cert = onlyFile(options, 'cert');
  const key = onlyFile(options, 'key');
  const pfx = onlyFile(options, 'pfx');
  if (pfx) {
    if (cert || key) throw badOption('ERR_INVALID_ARG_VALUE', 'Give pfx, or cert and key, not both');
    return import('../../keys/index.ts').then(({ loadPkcs12 }) => loadPkcs12(pfx.content, pfx.passphrase));
  }
  if (!cert && !key) return undefined;
  if (!cert || !key) {
    throw badOption('ERR_INVALID_ARG_VALUE', `cert and key go together, and ${cert ? 'key' : 'cert'} is missing`);
  }
  if (key.passphrase === undefined) return { cert: cert.content, key: key.content };
  return import('../../keys/index.ts').then(({ decryptPrivateKey }) => ({
    cert: cert.content,
    key: decryptPrivateKey(key.content, key.passphrase),
  }));
}
