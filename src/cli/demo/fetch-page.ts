import { type IncomingMessage, request } from 'node:http';
import { Duplex } from 'node:stream';
import type { SSLClient } from '../../client/index.ts';
import type { ConnectionInfo } from '../../engine/info.ts';
import { asTlsError, TlsError } from '../../errors/tls-error.ts';
import { parseAddress } from '../address.ts';

/** Bytes of a page that are kept to show. The rest are counted. */
const KEPT = 400;

export interface Page {
  readonly status: string;
  readonly length: number;
  /** How the body starts. */
  readonly start: string;
}

export interface Fetched extends Page {
  readonly info: ConnectionInfo;
  /** From the start of connecting to the end of the handshake. */
  readonly handshakeMs: number;
  readonly pageMs: number;
}

/** Connects, gets one page and closes. `tls` does the TLS, and Node's HTTP client does the HTTP. */
export async function fetchPage(tls: SSLClient, url: URL, timeoutMs: number): Promise<Fetched> {
  const { host, port } = parseAddress(url.origin);
  try {
    const began = performance.now();
    await tls.connect(host, port);
    const connected = performance.now();
    const info = tls.info as ConnectionInfo;
    const page = await get(tls, url, timeoutMs);
    return { ...page, info, handshakeMs: connected - began, pageMs: performance.now() - connected };
  } finally {
    await tls.stop();
  }
}

function get(tls: SSLClient, url: URL, timeoutMs: number): Promise<Page> {
  const signal = AbortSignal.timeout(timeoutMs);
  const headers = { host: url.host, connection: 'close', 'user-agent': 'bruin-tls' };
  return new Promise<Page>((resolve, reject) => {
    let response: IncomingMessage | undefined;
    const options = { path: url.pathname + url.search, headers, signal, createConnection: () => asDuplex(tls) };
    request(options, (arrived) => {
      response = arrived;
      readPage(arrived).then(resolve, reject);
    })
      // Many servers hang up without close_notify, which is harmless after a reply that is known to be whole.
      .on('error', (error) => response?.complete || reject(error))
      .on('close', () => response || reject(new Error('the server sent no page')))
      .end();
  }).catch((thrown: unknown) => {
    if (signal.aborted) throw new TlsError('TIMEOUT', `The page did not arrive within ${timeoutMs} ms`);
    throw asTlsError(thrown, 'IO', 'The reply is not a whole HTTP response');
  });
}

async function readPage(response: IncomingMessage): Promise<Page> {
  let start = Buffer.alloc(0);
  let length = 0;
  for await (const chunk of response) {
    if (length < KEPT) start = Buffer.concat([start, chunk]).subarray(0, KEPT);
    length += chunk.length;
  }
  return { status: `${response.statusCode} ${response.statusMessage}`, length, start: start.toString() };
}

function asDuplex(tls: SSLClient): Duplex {
  return new Duplex({
    // Nothing is read ahead, so a failure never overtakes the data before it.
    readableHighWaterMark: 0,
    read() {
      tls.read().then(
        (data) => this.push(data),
        (error) => this.destroy(error),
      );
    },
    write(chunk, _encoding, done) {
      tls
        .write(chunk)
        .then(() => tls.flush())
        .then(() => done(), done);
    },
  });
}
