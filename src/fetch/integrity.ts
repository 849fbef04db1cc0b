import { toBase64Url } from '../codec/base64.ts';
import { ByteQueue } from '../codec/byte-queue.ts';
import type { CryptoProvider } from '../crypto/provider.ts';
import { usageError } from '../errors/tls-error.ts';
import { badReply } from '../http/errors.ts';
import type { BodySource } from './decode.ts';

/** Reads the whole body, and gives it again if it matches `integrity` (Subresource Integrity §3.3). */
export async function verified(body: BodySource, integrity: string, crypto: CryptoProvider): Promise<BodySource> {
  const listed = [...integrity.matchAll(/(?:^|\s)(sha(?:256|384|512))-([\w+/-]+)/gi)];
  const digestsOf = (hash: string): string[] =>
    listed.flatMap(([, name, digest]) => (name?.toLowerCase() === hash ? [digest as string] : []));
  const strongest = (['sha512', 'sha384', 'sha256'] as const).find((hash) => digestsOf(hash).length > 0);
  // The standard would let this pass unchecked.
  if (!strongest) throw usageError('integrity holds no sha256, sha384 or sha512 digest');

  const queue = new ByteQueue();
  for (let piece = await body.read(); piece; piece = await body.read()) queue.append(piece);
  const whole = queue.take();
  const actual = toBase64Url(crypto.hash(strongest, whole));
  if (!digestsOf(strongest).some((digest) => digest.replaceAll('+', '-').replaceAll('/', '_') === actual)) {
    throw badReply(`The body does not match the ${strongest} digest in integrity`);
  }
  queue.push(whole);
  return { read: async () => (queue.length > 0 ? queue.shift() : null), cancel: () => queue.clear() };
}
