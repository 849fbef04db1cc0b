import { isDefaultSuite } from '../../engine/tls12/suites.ts';
import { TlsError } from '../../errors/tls-error.ts';
import { type CertificateInfo, describeChain } from '../../x509/certificate-info.ts';
import { verifyChain } from '../../x509/index.ts';
import { formatAddress, onlyAddress } from '../address.ts';
import { certificateJson, chainLines } from '../chain-report.ts';
import { describeFailure, EXIT, errorJson } from '../failure.ts';
import { withFlagNames } from '../flag-names.ts';
import { parseFlags } from '../flags.ts';
import { greet } from '../greeting.ts';
import { defaultPort, loadRoute, ROUTE_FLAGS } from '../route.ts';
import { print, printJson, row } from '../terminal.ts';
import { loadTrustOptions, TRUST_FLAGS } from '../trust-flags.ts';
import { type Survey, survey } from './survey.ts';

const USAGE = [
  'Usage: bruin probe HOST:PORT [options]',
  '',
  'Lists the versions, suites, resumption and fragment lengths that a server takes, and checks its chain. It makes one',
  'short connection for each answer, and sends no data. It cannot ask about TLS 1.3, or about suites that it lacks.',
];

const { insecure: _, ...CHECKING_FLAGS } = TRUST_FLAGS;
const FLAGS = { ...CHECKING_FLAGS, ...ROUTE_FLAGS } as const;

interface Findings extends Survey {
  readonly server: string;
  readonly chain: readonly CertificateInfo[];
  /** The certificate that is trusted, or why there is none. */
  readonly verdict: CertificateInfo | TlsError;
}

export async function run(args: string[]): Promise<number> {
  const parsed = parseFlags(args, USAGE, FLAGS);
  if (!parsed) return EXIT.ok;
  const { flags, operands } = parsed;
  const route = await loadRoute(onlyAddress(operands, defaultPort(flags)), flags);
  const trustOptions = await loadTrustOptions(flags);

  const { hello, chain } = await greet(route);
  if (!hello) throw unanswered(chain as TlsError);
  const verdict =
    chain instanceof TlsError
      ? chain
      : await verifyChain(chain, { ...trustOptions, serverName: route.serverName }).then(
          ({ path }) => path.at(-1) as CertificateInfo,
          (error: TlsError) => withFlagNames(error, FLAGS),
        );
  const served = chain instanceof TlsError ? [] : describeChain(chain);
  const findings = { server: formatAddress(route), chain: served, verdict, ...(await survey(route, hello.version)) };
  if (flags.json) printJson(process.stdout, findingsJson(findings));
  else print(process.stdout, ...findingsLines(findings));
  return verdict instanceof TlsError ? describeFailure(verdict).exitCode : EXIT.ok;
}

/** The library's advice to offer more is of no use here. */
function unanswered(error: TlsError): TlsError {
  if (!error.message.includes('fullProfile')) return error;
  return new TlsError(
    error.code,
    `${error.message}. The probe did offer all of fullProfile, and TLS 1.0 to 1.2`,
    error,
  );
}

function findingsJson({ server, versions, resumption, fragmentLengths, chain, verdict }: Findings): object {
  return {
    server,
    versions,
    ...(resumption instanceof TlsError ? { resumption: null, handshakeError: errorJson(resumption) } : { resumption }),
    fragmentLengths,
    chain: chain.map(certificateJson),
    trusted: !(verdict instanceof TlsError),
    ...(verdict instanceof TlsError ? { chainError: errorJson(verdict) } : { anchor: certificateJson(verdict) }),
  };
}

function findingsLines({ server, versions, resumption, fragmentLengths, chain, verdict }: Findings): string[] {
  const marked = (suite: string): string => (isDefaultSuite(suite) ? suite : `${suite} (legacy)`);
  return [
    server,
    ...Object.entries(versions).flatMap(([version, suites]) =>
      row(version, ...(suites.length > 0 ? suites.map(marked) : ['no'])),
    ),
    ...row('Resumption', resumption instanceof TlsError ? `unknown: ${resumption.message}` : resumption),
    ...row('Fragments', fragmentLengths.join(', ') || 'takes no max_fragment_length'),
    ...row('Chain', ...chainLines(chain)),
    ...row(
      'Verdict',
      verdict instanceof TlsError
        ? `REFUSED (${verdict.code}): ${verdict.message}`
        : `trusted through ${verdict.subject}`,
    ),
  ];
}
