import { kindOf } from '../../client/arguments.ts';
import { toBase64 } from '../../codec/base64.ts';
import { concat, utf8 } from '../../codec/bytes.ts';
import { badParam, isRecord } from '../arguments.ts';
import { Secrets } from './secrets.ts';

/** Basic authentication, or a bearer token. */
export type Auth = { username: string; password: string } | { token: string };

// Remote-Write 1.0, "Protocol": these must be sent, and users must not be able to replace them.
const REQUIRED_HEADERS = [
  'Content-Encoding: snappy',
  'Content-Type: application/x-protobuf',
  'User-Agent: bruin-tls/0.1.0',
  'X-Prometheus-Remote-Write-Version: 0.1.0',
];
const RESERVED_HEADER =
  /^(content-(encoding|type|length)|user-agent|x-prometheus-remote-write-version|host|connection|keep-alive|transfer-encoding|te|trailer|upgrade|expect|accept-encoding)$/i;
// RFC 9110 §5.1 and §5.5.
const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const HEADER_VALUE = /^[\t -~]*$/;
const CONTROL = /\p{Cc}/u;
const SECRET_NAME = /auth|key|token|secret|pass|cookie|sig/i;
/** A header or query value this long is kept out of messages whatever its name. */
const SECRET_LENGTH = 16;

/** Where requests go and what they carry, checked. Credentials stay in private fields, which inspection skips. */
export class Endpoint {
  readonly secure: boolean;
  readonly host: string;
  readonly port: number;
  /** The URL without credentials or query, for messages. */
  readonly name: string;
  readonly secrets = new Secrets();
  readonly #head: string;

  constructor(address: string | URL, auth: Auth | undefined, headers: Readonly<Record<string, string>> = {}) {
    const url = parseUrl(address);
    this.secure = url.protocol === 'https:';
    this.host = url.hostname.replace(/^\[|\]$/g, '');
    this.port = Number(url.port || (this.secure ? 443 : 80));
    this.name = url.origin + url.pathname;
    for (const [name, value] of url.searchParams) this.#noteIfSecret(name, value);

    if (!isRecord(headers)) throw badParam(`headers must be a plain object, found ${kindOf(headers)}`);
    const lines = Object.entries(headers).map(([name, value]) => this.#header(name, value));
    if (auth !== undefined) lines.push(this.#authorization(auth));
    if (url.username !== '' || url.password !== '') lines.push(this.#authorization(credentialsOf(url)));
    if (lines.filter((line) => /^authorization:/i.test(line)).length > 1) {
      throw badParam('Credentials are given twice: use only one of auth, the URL and an Authorization header');
    }
    const start = [`POST ${url.pathname}${url.search} HTTP/1.1`, `Host: ${url.host}`];
    this.#head = [...start, ...REQUIRED_HEADERS, ...lines].join('\r\n');
  }

  /** The whole HTTP request for `body`. */
  request(body: Uint8Array): Uint8Array {
    return concat([utf8(`${this.#head}\r\nContent-Length: ${body.length}\r\n\r\n`), body]);
  }

  #header(name: string, value: unknown): string {
    // A mistaken name may be a whole header line, so it is not shown.
    if (!HEADER_NAME.test(name)) throw badParam('A header name is empty, or holds a line break, space or separator');
    if (RESERVED_HEADER.test(name)) throw badParam(`The header ${name} is reserved: PromClient sets it or forbids it`);
    if (typeof value !== 'string') throw badParam(`The header ${name} must be a string`);
    if (!HEADER_VALUE.test(value)) {
      throw badParam(`The header ${name} holds a line break, or another character that is not printable ASCII`);
    }
    this.#noteIfSecret(name, value.trim());
    if (/authorization$/i.test(name)) this.secrets.add(value.trim().replace(/^\S+\s+/, ''));
    return `${name}: ${value}`;
  }

  #authorization(auth: unknown): string {
    const { username, password, token } = isRecord(auth) ? auth : ({} as Record<string, unknown>);
    if (token !== undefined && username === undefined && password === undefined) {
      if (checkCredential('token', token) === '') throw badParam('The token is empty');
      return this.#header('Authorization', `Bearer ${token}`);
    }
    if (token !== undefined || username === undefined) {
      throw badParam('auth must be either { username, password } or { token }');
    }
    const user = checkCredential('username', username);
    // RFC 7617 §2.
    if (user.includes(':')) throw badParam('The username holds a colon, which basic authentication cannot carry');
    // Some services take an API key as the user's name, with no password.
    this.secrets.add(checkCredential('password', password) || user);
    const encoded = toBase64(utf8(`${user}:${password}`));
    this.secrets.add(encoded.replaceAll('=', ''));
    return this.#header('Authorization', `Basic ${encoded}`);
  }

  #noteIfSecret(name: string, value: string): void {
    if (SECRET_NAME.test(name) || value.length >= SECRET_LENGTH) this.secrets.add(value);
  }
}

/** The errors never quote the URL, nor keep the parser's own error, which does: it may hold a password. */
function parseUrl(address: unknown): URL {
  const expected = 'url must be a whole http:// or https:// URL, with the path of the receiver (often /api/v1/write)';
  // The parser would drop line breaks without a word.
  if (CONTROL.test(String(address))) throw badParam('url holds a line break or another control character');
  let url: URL;
  try {
    url = new URL(String(address));
  } catch {
    throw badParam(expected);
  }
  if (url.protocol !== 'http:' && url.protocol !== 'https:') throw badParam(expected);
  // A / ? or # in a password ends the host early. Part of the password would then be dialled, and the rest logged.
  if (`${url.pathname}${url.search}${url.hash}`.includes('@')) {
    throw badParam('url holds an @ after its host: give credentials as auth or percent-encoded, and write @ as %40');
  }
  return url;
}

function credentialsOf(url: URL): Auth {
  try {
    return { username: decodeURIComponent(url.username), password: decodeURIComponent(url.password) };
  } catch {
    throw badParam('The credentials in url are not percent-encoded: write % as %25, or give them as auth');
  }
}

function checkCredential(name: string, value: unknown): string {
  if (typeof value !== 'string') throw badParam(`The ${name} must be a string, found a value of type ${typeof value}`);
  if (CONTROL.test(value)) {
    throw badParam(`The ${name} holds a line break or another control character: trim it if it came from a file`);
  }
  return value;
}
