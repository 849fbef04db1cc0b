import { type SSLClient, TlsError } from 'bruin-tls';
import { createClient, PORT, type Settings } from './client.ts';
import { milliseconds, showStatus, showTable } from './view.ts';

const WARM_UP = 3;
const ROUNDS = 20;
const SUITES = ['RSA', 'ECDSA'].flatMap((signature) =>
  ['CHACHA20_POLY1305_SHA256', 'AES_128_GCM_SHA256', 'AES_256_GCM_SHA384'].map(
    (cipher) => `TLS_ECDHE_${signature}_WITH_${cipher}`,
  ),
);

/** Times full and resumed handshakes for each default suite, from the ClientHello to the last Finished. */
export async function benchmark(settings: Settings): Promise<string> {
  const addRow = showTable('Handshake time', 'Suite', 'Full, median', '95th', 'Resumed, median', '95th');
  let measured = 0;
  for (const suite of SUITES) {
    showStatus('busy', `Measuring ${suite}…`);
    try {
      addRow(suite, ...(await measure(settings, suite, false)), ...(await measure(settings, suite, true)));
      measured++;
    } catch (error) {
      if (!(error instanceof TlsError && error.alert?.direction === 'received' && error.step === 'ServerHello'))
        throw error;
    }
  }
  return `Measured ${measured} suites, ${ROUNDS} handshakes each way. The server lacks the other ${SUITES.length - measured}`;
}

async function measure(settings: Settings, suite: string, resume: boolean): Promise<[median: string, p95: string]> {
  let elapsed = 0;
  const tls: SSLClient = createClient(settings, {
    cipherSuites: [suite],
    sessionCache: resume ? 1 : 0,
    trace: ({ time }) => {
      elapsed = time;
    },
  });
  const times: number[] = [];
  for (let round = -WARM_UP; round < ROUNDS; round++) {
    await tls.connect(settings.serverName, PORT);
    if (round >= 0 && tls.info?.resumed === resume) times.push(elapsed);
    await tls.stop();
  }
  times.sort((a, b) => a - b);
  const percentile = (share: number): string => {
    const time = times[Math.ceil(times.length * share) - 1];
    return time === undefined ? 'not resumed' : milliseconds(time);
  };
  return [percentile(0.5), percentile(0.95)];
}
