// The words for failures whose likely cause, and way out, a person would not guess from the bare fact.
import { latin1 } from '../codec/bytes.ts';
import { type AlertName, alertName } from '../errors/alerts.ts';
import { TlsError } from '../errors/tls-error.ts';
import type { Link } from './tls12/context.ts';

const OLD_SERVER = "`profile: fullProfile` from 'bruin-tls/legacy'";
const CLIENT_CERTIFICATE = 'It did not accept the client certificate: check `clientAuth`, its chain and its dates';
const NOTHING_IN_COMMON =
  `It may have only older cipher suites, such as CBC, which need ${OLD_SERVER}; ` +
  'it may speak only TLS 1.3, which this client does not; or it may need another server name';

const NARROWED = "It may take none of `cipherSuites` or `groups`, which must also hold its certificate's curve";

export const WAY_TO_OLD_VERSIONS = `For TLS 1.0 or 1.1, pass \`minVersion\` and ${OLD_SERVER}`;

const ADVICE: Partial<Record<AlertName | 'unknown', string>> = {
  protocol_version: `It probably speaks only TLS 1.3, which this client does not: enable TLS 1.2 there. ${WAY_TO_OLD_VERSIONS}`,
  unrecognized_name: 'It does not serve the name that was sent: check the host, `serverName` and `sni`',
  no_application_protocol: 'It supports none of the protocols in `alpn`',
  bad_record_mac: 'What we sent was altered on the way',
  bad_certificate: CLIENT_CERTIFICATE,
  unsupported_certificate: CLIENT_CERTIFICATE,
  certificate_revoked: CLIENT_CERTIFICATE,
  certificate_expired: CLIENT_CERTIFICATE,
  certificate_unknown: CLIENT_CERTIFICATE,
  unknown_ca: CLIENT_CERTIFICATE,
};

export const sentences = (...parts: (string | false | undefined)[]): string => parts.filter(Boolean).join('. ');

/** What the server was refused says more than a guess from its alert, unless the alert has a meaning of its own. */
export function fatalAlert(number: number, link: Link): TlsError {
  const name = alertName(number);
  const refusal = name === 'handshake_failure' || name === 'insufficient_security';
  const lately = link.channel.step !== undefined || link.channel.helloRequests > 0;
  const advice = ((refusal || lately) && link.unmetRequest) || (refusal ? refusedHello(link) : ADVICE[name]);
  const message = sentences(`The server sent the fatal alert ${name} (${number})`, advice);
  return new TlsError('RECV_FATAL_ALERT', message, { alert: { name, number, direction: 'received' } });
}

/** Why a server may have hung up without an alert. */
export function adviceOnHangUp(link: Link): string | undefined {
  const advice = refusedHello(link);
  return advice && `${advice}. Check also that this port speaks TLS`;
}

function refusedHello({ channel, config }: Link): string | undefined {
  return channel.step === 'ServerHello' ? sentences(config.narrowed && NARROWED, NOTHING_IN_COMMON) : undefined;
}

/** `start` is what came in place of the first record's header. */
export function notTls(start: Uint8Array): TlsError {
  const text = latin1(start);
  const found = /^(HTTP\/|<)/.test(text)
    ? "plain HTTP. Use the server's HTTPS port, usually 443"
    : /^[ -~\r\n]+$/.test(text)
      ? `the plain text "${text}". Check the port, or send the protocol's STARTTLS command first`
      : 'bytes of another protocol. Check the host and the port';
  return new TlsError('UNSUPPORTED_VERSION', `The server does not speak TLS here: it answered with ${found}`, {
    kind: 'notTls',
  });
}

export function wornOut(limit: string): TlsError {
  return new TlsError(
    'LIMIT_EXCEEDED',
    `This cipher's key has reached its safe limit of ${limit}. Open a new connection`,
  );
}
