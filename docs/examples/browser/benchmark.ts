import { SSLClient, TlsError } from 'bruin-tls';
import { PROVIDERS } from './providers.ts';
import { clientSetup, type Settings } from './settings.ts';
import { type Cell, clearResults, milliseconds, showNote, showProgress, showStatus, showTable } from './view.ts';

/** It only labels the session. */
const PORT = 443;
const WARM_UP = 3;
const ROUNDS = 20;
/** How long a TLS 1.3 server has to send a ticket, or to refuse the client, after the handshake. */
const TICKET_MS = 1_000;
const CIPHERS = ['CHACHA20_POLY1305_SHA256', 'AES_128_GCM_SHA256', 'AES_256_GCM_SHA384'];
const suitesOf = (prefix: string): string[] => CIPHERS.map((cipher) => `${prefix}_${cipher}`);
const TLS13_SUITES = suitesOf('TLS');
const SUITES = [...TLS13_SUITES, ...suitesOf('TLS_ECDHE_RSA_WITH'), ...suitesOf('TLS_ECDHE_ECDSA_WITH')];

type Setup = ReturnType<typeof clientSetup>;

/** Milliseconds. */
interface Round {
  readonly full: number;
  readonly resumed?: number;
}

/** The latest run of each provider against each server: its title, and the cells of each suite. */
const runs = new Map<string, { title: string; cells: Map<string, Cell[]> }>();

/** Times full and resumed handshakes for each suite, and shows them beside those of earlier runs. */
export async function benchmark(settings: Settings): Promise<string> {
  const suites = SUITES.filter((suite) => settings.maxVersion === 'TLSv1.3' || !TLS13_SUITES.includes(suite));
  const { name } = PROVIDERS[settings.provider];
  showRuns();
  const setup = clientSetup(settings);
  // A server may refuse a hello for any reason. Only once it has taken these suites together is a refusal about one.
  await round(setup, suites, true);

  const cells = new Map<string, Cell[]>();
  const title = `${name}, ${settings.serverName}`;
  runs.set(`${title} ${settings.tunnel}`, { title, cells });
  let measured = 0;
  for (const suite of suites) {
    showStatus('busy', `Measuring ${suite}…`);
    showProgress(cells.size, suites.length);
    try {
      cells.set(suite, await measure(setup, suite));
      measured++;
    } catch (error) {
      const refused = error instanceof TlsError && error.step === 'ServerHello' && error.code !== 'TIMEOUT';
      if (!refused) throw error;
      // Some servers refuse by hanging up, as one that has gone down does.
      await round(setup, suites, false);
      cells.set(suite, [['not served', 4]]);
    }
    showRuns();
  }
  if (measured === 0) throw new Error('The server refused each suite that was offered alone');
  const lacking = measured < suites.length ? `. The server lacks the other ${suites.length - measured}` : '';
  return `Measured ${measured} suite${measured > 1 ? 's' : ''} with ${name}, ${ROUNDS} handshakes each way${lacking}`;
}

function showRuns(): void {
  const all = [...runs.values()];
  clearResults();
  if (all.length === 0) return;
  const addRow = showTable(
    'Handshake time',
    ['', ...all.map(({ title }): Cell => [title, 4])],
    ['Suite', ...all.flatMap(() => ['Full', '95th', 'Resumed', '95th'])],
  );
  for (const suite of SUITES.filter((one) => all.some(({ cells }) => cells.has(one)))) {
    addRow(suite, ...all.flatMap(({ cells }): Cell[] => cells.get(suite) ?? [['', 4]]));
  }
  showNote('Medians and 95th percentiles, from the start of the handshake to its last Finished.');
}

async function measure(setup: Setup, suite: string): Promise<Cell[]> {
  const rounds: Round[] = [];
  while (rounds.length < WARM_UP + ROUNDS) {
    const resumes = rounds.every(({ resumed }) => resumed !== undefined);
    rounds.push(await round(setup, [suite], resumes));
  }
  return (['full', 'resumed'] as const).flatMap((kind): Cell[] => {
    const times = rounds.slice(WARM_UP).flatMap((one) => one[kind] ?? []);
    if (times.length < ROUNDS) return [['not resumed', 2]];
    times.sort((a, b) => a - b);
    return [0.5, 0.95].map((share) => milliseconds(times[Math.ceil(ROUNDS * share) - 1] as number));
  });
}

/** A full handshake, and then one that resumes it: a ticket of TLS 1.3 serves once, and may not be replaced. */
async function round({ transport, options }: Setup, cipherSuites: string[], resume: boolean): Promise<Round> {
  let elapsed = 0;
  const ticket = new AbortController();
  const tls = new SSLClient(transport(), {
    ...options,
    cipherSuites,
    onSession: () => ticket.abort(),
    trace({ type, time }) {
      if (type === 'Finished') elapsed = time;
    },
  });
  try {
    await tls.connect(options.serverName, PORT);
    const full = elapsed;
    if (!resume) return { full };
    if (tls.info?.version === 'TLSv1.3') {
      const signal = AbortSignal.any([ticket.signal, AbortSignal.timeout(TICKET_MS)]);
      await tls.read(undefined, { signal }).catch((error) => signal.aborted || Promise.reject(error));
    }
    await tls.stop();
    await tls.connect(options.serverName, PORT);
    return tls.info?.resumed ? { full, resumed: elapsed } : { full };
  } finally {
    await tls.stop();
  }
}
