import { SSLClient, type SSLClientOptions } from '../../client/index.ts';
import type { ConnectionInfo } from '../../engine/info.ts';
import { type Address, formatAddress, onlyAddress } from '../address.ts';
import { certificateJson, chainLines } from '../chain-report.ts';
import { EXIT } from '../failure.ts';
import { withFlagNames } from '../flag-names.ts';
import { choiceFlag, type FlagValues, numberFlag, parseFlags, providerFlag } from '../flags.ts';
import { IDENTITY_FLAGS, loadClientAuth } from '../identity-flags.ts';
import { defaultPort, loadRoute, ROUTE_FLAGS } from '../route.ts';
import { print, printJson, row } from '../terminal.ts';
import { loadTrustOptions, TRUST_FLAGS } from '../trust-flags.ts';
import { pipeThrough } from './pipe.ts';

const USAGE = [
  'Usage: bruin connect HOST:PORT [options]',
  '',
  "Sends standard input to the server over TLS, and the server's bytes to standard output. Reports go to standard error.",
];

const PROTOCOL_FLAGS = {
  legacy: { help: 'Also offer the old suites, and TLS 1.0 and 1.1' },
  'min-version': { value: 'VERSION', help: 'TLSv1, TLSv1.1 or TLSv1.2' },
  'max-version': { value: 'VERSION', help: 'TLSv1, TLSv1.1 or TLSv1.2' },
  suites: { value: 'LIST', help: 'IANA names of cipher suites, with commas' },
  groups: { value: 'LIST', help: 'IANA names of groups, with commas' },
  alpn: { value: 'LIST', help: 'Application protocols, with commas' },
  renegotiation: { help: 'Let the server renegotiate' },
  'allow-truncation': { help: 'Accept an end without close_notify' },
  provider: { value: 'NAME', help: 'node (the default), noble or webcrypto' },
} as const;

const FLAGS = {
  ...TRUST_FLAGS,
  ...IDENTITY_FLAGS,
  ...ROUTE_FLAGS,
  ...PROTOCOL_FLAGS,
  linger: { value: 'SECONDS', help: 'Once the input has ended, close after this much silence (1)' },
  trace: { help: 'Report each handshake message' },
  quiet: { short: 'q', help: 'Do not report the connection' },
} as const;

export async function run(args: string[]): Promise<number> {
  const parsed = parseFlags(args, USAGE, FLAGS);
  if (parsed)
    await connect(onlyAddress(parsed.operands, defaultPort(parsed.flags)), parsed.flags).catch((error) =>
      Promise.reject(withFlagNames(error, FLAGS)),
    );
  return EXIT.ok;
}

async function connect(address: Address, flags: FlagValues<typeof FLAGS> & { json?: boolean }): Promise<void> {
  const route = await loadRoute(address, flags);
  const lingerMs = 1000 * numberFlag('linger', flags.linger ?? '1', 0, 86_400);
  const tls = new SSLClient(route.transport(), {
    ...(await protocolOptions(flags)),
    ...(await loadTrustOptions(flags)),
    clientAuth: await loadClientAuth(flags),
    serverName: route.serverName,
    timeoutMs: route.timeoutMs,
    trace: flags.trace ? tracer(flags.json) : undefined,
  });
  try {
    await tls.connect(route.host, route.port);
    if (!flags.quiet) reportConnection(formatAddress(route), tls.info as ConnectionInfo, flags);
    await pipeThrough(tls, process.stdin, process.stdout, { lingerMs, timeoutMs: route.timeoutMs });
  } finally {
    await tls.stop();
  }
}

async function protocolOptions(flags: FlagValues<typeof PROTOCOL_FLAGS>): Promise<Partial<SSLClientOptions>> {
  const version = (name: 'min-version' | 'max-version', text = flags[name]) =>
    text ? choiceFlag(name, text, ['TLSv1', 'TLSv1.1', 'TLSv1.2'] as const) : undefined;
  const list = (text?: string): string[] | undefined => text?.split(',').map((item) => item.trim());
  return {
    profile: flags.legacy ? (await import('../../legacy/index.ts')).fullProfile : undefined,
    minVersion: version('min-version') ?? (flags.legacy ? 'TLSv1' : undefined),
    maxVersion: version('max-version'),
    cipherSuites: list(flags.suites),
    groups: list(flags.groups) as SSLClientOptions['groups'],
    alpn: list(flags.alpn),
    renegotiation: flags.renegotiation,
    allowTruncation: flags['allow-truncation'],
    crypto: await providerFlag(flags.provider ?? 'node'),
  };
}

function tracer(json: boolean | undefined): SSLClientOptions['trace'] {
  return (event) => {
    const { direction, type, length, time } = event;
    if (json) printJson(process.stderr, { trace: event });
    else print(process.stderr, `${time.toFixed(1).padStart(7)} ms  ${direction.padEnd(9)}${type}, ${length} bytes`);
  };
}

function reportConnection(server: string, info: ConnectionInfo, flags: { json?: boolean; insecure?: boolean }): void {
  const { version, cipherSuite, group, alpn, peerCertificates } = info;
  const verified = !flags.insecure;
  if (flags.json) {
    const chain = peerCertificates.map(certificateJson);
    printJson(process.stderr, { connected: { server, version, cipherSuite, group, alpn, verified, chain } });
    return;
  }
  print(
    process.stderr,
    `Connected to ${server}${verified ? '' : '. The certificate was NOT checked'}`,
    ...row('Suite', [cipherSuite, version, group].filter(Boolean).join(', ')),
    ...(alpn ? row('ALPN', alpn) : []),
    ...row('Chain', ...chainLines(peerCertificates)),
  );
}
