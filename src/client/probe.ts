import type { TlsError } from '../errors/tls-error.ts';
import { normalizeServerName } from '../x509/server-name.ts';
import { checkClient, checkEndpoint, checkInteger, type SignalOption, signalOf } from './arguments.ts';
import type { Client } from './client.ts';
import { Connection } from './connection.ts';
import { checkOptions, type SSLClientOptions } from './options.ts';

/** What shapes the ClientHello, and the limits on the wait. */
export type ProbeOptions = Partial<Omit<SSLClientOptions, 'trust' | 'maxFragmentLength' | 'session'>> & SignalOption;

/** The probe trusts nobody: this verdict never comes, so the handshake cannot get past the certificate. */
const undecided = { verify: (): Promise<boolean> => new Promise(() => {}) };

/**
 * Whether a server accepts records of at most `length` bytes (512, 1024, 2048 or 4096; RFC 6066 §4), from the hellos
 * alone. Nothing is verified. It rejects where no ServerHello comes for another reason, and always stops the transport.
 */
export async function probeMaxFragmentLength(
  client: Client,
  host: string,
  port: number,
  length: number,
  options?: ProbeOptions,
): Promise<boolean> {
  checkClient(client);
  let connection: Connection | undefined;
  try {
    checkEndpoint(host, port);
    const maxFragmentLength = checkInteger('length', length, 512, 4096);
    const settings = checkOptions({ ...options, trust: undecided, maxFragmentLength });
    const serverName = settings.serverName ?? normalizeServerName(host).name;
    const target = { host, port, serverName, signal: signalOf(options) };
    const probe = new Connection(client, settings);
    connection = probe;
    probe.observer = { progressed: () => probe.engine.serverHello && !probe.spent && probe.stop() };
    await probe.open(target);
  } catch (thrown) {
    if (!connection) {
      await new Connection(client, checkOptions({ trust: undecided })).stop();
      throw thrown;
    }
    const { code, alert } = thrown as TlsError;
    const refused = code === 'BAD_FRAGLEN' || (alert?.name === 'illegal_parameter' && alert.direction === 'received');
    if (!refused && !connection.engine.serverHello) throw thrown;
  }
  return connection.engine.serverHello?.maxFragmentLength === length;
}
