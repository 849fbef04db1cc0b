import type { Client } from '../../client/client.ts';
import { ByteQueue } from '../../codec/byte-queue.ts';
import { fromUtf8 } from '../../codec/bytes.ts';
import { MAX_HTTP_BODY, MAX_HTTP_HEAD, MAX_HTTP_INTERIM_REPLIES } from '../../errors/limits.ts';
import { TlsError } from '../../errors/tls-error.ts';

export interface ReplyHead {
  readonly status: number;
  readonly reason: string;
  /** By lower-case name. The values of a repeated header are joined by commas. */
  readonly headers: ReadonlyMap<string, string>;
  readonly keepAlive: boolean;
}

const STATUS_LINE = /^HTTP\/1\.([01]) ([1-9]\d\d)(?: (.*))?$/s;
const CHUNK_SIZE = /^([\da-f]+)[ \t]*(?:;|$)/i;
const LINE_FEED = 0x0a;

/** Reads one HTTP/1.1 reply (RFC 9112). Its errors quote nothing of the reply, which may echo a credential. */
export class ReplyReader {
  /** Whether any byte has come. */
  started = false;
  /** Whether the body is known to have been read to its end. */
  complete = false;
  readonly #client: Client;
  readonly #input = new ByteQueue();
  readonly #body = new ByteQueue();
  /** What is left for the lines of the head, or for those that frame a chunked body. */
  #lineBudget = 0;

  constructor(client: Client) {
    this.#client = client;
  }

  /** The head of the final reply. */
  async readHead(): Promise<ReplyHead> {
    for (let interim = 0; interim <= MAX_HTTP_INTERIM_REPLIES; interim++) {
      this.#lineBudget = MAX_HTTP_HEAD;
      const [, minor, status, reason = ''] = STATUS_LINE.exec(await this.#line()) ?? [];
      if (status === undefined) throw malformed('it has no HTTP/1.x status line; check the scheme and port of the URL');
      const headers = await this.#fields();
      const connection = headers.get('connection') ?? '';
      const keepAlive = minor === '1' ? !/\bclose\b/i.test(connection) : /\bkeep-alive\b/i.test(connection);
      if (Number(status) >= 200) return { status: Number(status), reason, headers, keepAlive };
    }
    throw new TlsError('LIMIT_EXCEEDED', `Over ${MAX_HTTP_INTERIM_REPLIES} interim replies came`, { phase: 'data' });
  }

  /** Reads the body up to the cap, framed as RFC 9112 §6.3 says. Says whether another request can follow. */
  async readBody({ status, headers, keepAlive }: ReplyHead): Promise<boolean> {
    const coding = headers.get('transfer-encoding');
    const length = headers.get('content-length');
    if (status === 204 || status === 304) {
      // These have no body. A server that announces one may send it all the same, where the next reply should be.
      this.complete = coding === undefined && Number(length ?? 0) === 0;
    } else if (coding !== undefined && /chunked$/i.test(coding)) {
      this.complete = await this.#chunks();
    } else if (coding === undefined && length !== undefined) {
      if (!/^\d+$/.test(length)) throw malformed('its Content-Length is not one number');
      this.complete = await this.#bytes(Number(length));
    } else {
      // The body of a success means nothing, so there is no waiting for the server to close.
      if (status >= 300) this.complete = await this.#untilEnd();
      return false;
    }
    return keepAlive && this.complete && this.#input.length === 0;
  }

  /** As much of the body as has been read. */
  takeText(): string {
    return fromUtf8(this.#body.take());
  }

  async #fields(): Promise<Map<string, string>> {
    const fields = new Map<string, string>();
    for (let line = await this.#line(); line !== ''; line = await this.#line()) {
      // RFC 9112 §5.2: the rest of a folded value. No header that is read here is long enough to be folded.
      if (/^[ \t]/.test(line)) continue;
      const [, field, rest = ''] = /^([^:]+):(.*)$/s.exec(line) ?? [];
      if (field === undefined) throw malformed('a header has no colon');
      const name = field.toLowerCase();
      fields.set(name, fields.has(name) ? `${fields.get(name)}, ${rest.trim()}` : rest.trim());
    }
    return fields;
  }

  async #chunks(): Promise<boolean> {
    this.#lineBudget = MAX_HTTP_HEAD;
    for (;;) {
      const size = Number.parseInt(CHUNK_SIZE.exec(await this.#line())?.[1] ?? '', 16);
      if (Number.isNaN(size)) throw malformed('a chunk has no size');
      if (size === 0) break;
      if (!(await this.#bytes(size))) return false;
      if ((await this.#line()) !== '') throw malformed('a chunk is longer than its size');
    }
    await this.#fields();
    return true;
  }

  /** Moves `count` bytes to the body. False if the cap came first. */
  async #bytes(count: number): Promise<boolean> {
    const end = this.#body.length + count;
    const capped = Math.min(end, MAX_HTTP_BODY);
    while (this.#body.length < capped) {
      if (this.#input.length === 0) await this.#need();
      this.#body.append(this.#input.shift(capped - this.#body.length));
    }
    return capped === end;
  }

  async #untilEnd(): Promise<boolean> {
    while (await this.#bytes(this.#input.length)) {
      if (!(await this.#fill())) return true;
    }
    return false;
  }

  async #line(): Promise<string> {
    let end = this.#input.indexOf(LINE_FEED);
    while (end < 0 && this.#input.length < this.#lineBudget) {
      const searched = this.#input.length;
      await this.#need();
      end = this.#input.indexOf(LINE_FEED, searched);
    }
    if (end < 0 || end >= this.#lineBudget) {
      throw new TlsError('LIMIT_EXCEEDED', `The reply's headers are over ${MAX_HTTP_HEAD} bytes`, { phase: 'data' });
    }
    this.#lineBudget -= end + 1;
    return fromUtf8(this.#input.take(end + 1)).replace(/\r?\n$/, '');
  }

  async #need(): Promise<void> {
    if (await this.#fill()) return;
    const when = this.started ? 'in the middle of its reply' : 'without a reply';
    throw new TlsError('TRUNCATED', `The receiver closed the connection ${when}`, { phase: 'data' });
  }

  async #fill(): Promise<boolean> {
    const chunk = await this.#client.read();
    if (chunk === null) return false;
    this.started = true;
    this.#input.append(chunk);
    return true;
  }
}

function malformed(reason: string): TlsError {
  return new TlsError('UNEXPECTED', `The reply is malformed: ${reason}`, { phase: 'data' });
}
