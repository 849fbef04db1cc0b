import { copyBytes } from '../codec/bytes.ts';
import { isToken } from '../http/request.ts';
import type { Field, ResponseHead } from '../http/response-head.ts';
import type { BodySource } from './decode.ts';
import { failure } from './failure.ts';

/** What the platform's constructor does not take or keep. */
interface Extras {
  readonly url: string;
  readonly redirected: boolean;
  readonly head: ResponseHead;
  /** Why the body failed, once it has. */
  readonly failed: unknown[];
}

const READERS = ['arrayBuffer', 'blob', 'bytes', 'formData', 'json', 'text'] as const;

/** Frees the connection of a body that nobody can read any more. */
let abandoned: FinalizationRegistry<BodySource> | undefined;

/** The platform's `Response`, as if the platform had fetched it. */
export function createResponse(
  head: ResponseHead,
  body: BodySource | undefined,
  { url, redirected, signal }: { url: string; redirected: boolean; signal: AbortSignal | undefined },
): Response {
  const failed: unknown[] = [];
  const init = {
    status: Math.min(head.status, 599),
    statusText: head.reason.replace(/[^\t -~]/g, '?'),
    headers: validFields(head),
  };
  const stream = body && bodyStream(body, signal, failed);
  return complete(new Response(stream, init), { url, redirected, head, failed });
}

/** `Headers` cannot hold a name with a space or a separator. Browsers leave such a header out too. */
function validFields({ fields }: ResponseHead): Field[] {
  return fields.filter(([name]) => isToken(name));
}

function cancel(body: BodySource): void {
  body.cancel();
}

function complete(response: Response, extras: Extras): Response {
  const { url, redirected, head, failed } = extras;
  const define = (name: string, value: unknown): unknown =>
    Object.defineProperty(response, name, { value, configurable: true, writable: typeof value === 'function' });
  define('url', url);
  define('redirected', redirected);
  define('type', 'basic');
  define('clone', () => complete(Response.prototype.clone.call(response), extras));
  if (response.status !== head.status) define('status', head.status);
  if (response.statusText !== head.reason) define('statusText', head.reason);
  // A browser hides Set-Cookie in a response, but not in headers that stand alone.
  if (head.get('set-cookie') !== undefined && !response.headers.has('set-cookie')) {
    define('headers', new Headers(validFields(head)));
  }
  // Chromium puts an error of its own in place of the stream's.
  for (const name of READERS) {
    const read: (() => Promise<unknown>) | undefined = response[name];
    if (read)
      define(name, () => read.call(response).catch((thrown) => Promise.reject(failed.length > 0 ? failed[0] : thrown)));
  }
  return response;
}

function bodyStream(body: BodySource, signal: AbortSignal | undefined, failed: unknown[]): ReadableStream<Uint8Array> {
  const source = {
    async pull(controller: ReadableStreamController<Uint8Array<ArrayBuffer>>): Promise<void> {
      let piece: Uint8Array | null;
      try {
        do piece = await body.read();
        while (piece?.length === 0);
        if (signal?.aborted) throw signal.reason;
      } catch (thrown) {
        body.cancel();
        failed.push(failure(thrown, signal));
        throw failed[0];
      }
      // A byte stream takes the whole buffer away, and the piece shares it.
      if (piece) controller.enqueue(copyBytes(piece) as Uint8Array<ArrayBuffer>);
      else {
        controller.close();
        (controller as ReadableByteStreamController).byobRequest?.respond(0);
      }
    },
    cancel: () => body.cancel(),
  };
  // The stream itself will not do here: Chromium collects its wrapper while the Response still holds it.
  if (typeof FinalizationRegistry === 'function') {
    abandoned ??= new FinalizationRegistry(cancel);
    abandoned.register(source.pull, body);
  }
  return typeof ReadableByteStreamController === 'function'
    ? new ReadableStream({ ...source, type: 'bytes' })
    : new ReadableStream(source, { highWaterMark: 0 });
}
