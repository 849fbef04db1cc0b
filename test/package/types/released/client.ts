// A user's own transport with only the required members, and the classes used as types and as bases.
import {
  type Client,
  ClientEngine,
  type EngineOptions,
  insecure,
  type Profile,
  probeMaxFragmentLength,
  Session,
  SessionCache,
  SSLClient,
  type SSLClientOptions,
  SslIo,
} from 'bruin-tls';
import { fullProfile } from 'bruin-tls/legacy';

class SerialModem implements Client {
  async connect(_host: string, _port: number): Promise<void> {}
  async write(_data: Uint8Array): Promise<void> {}
  async read(): Promise<Uint8Array | null> {
    return null;
  }
  async stop(): Promise<void> {}
  connected(): boolean {
    return true;
  }
}

interface Settings extends SSLClientOptions {
  host: string;
}

const settings: Settings = {
  host: 'device.test',
  trust: insecure(),
  profile: fullProfile,
  sessionCache: new SessionCache(4),
};

export const profile: Profile | undefined = settings.profile;
export const profileName: string | undefined = settings.profile?.name;
export const outer: SSLClient = new SSLClient(new SerialModem(), settings);
export const inner: Client = new SSLClient(outer, { ...settings, session: Session.fromBytes(new Uint8Array(0)) });
export const probed: Promise<boolean> = probeMaxFragmentLength(new SerialModem(), settings.host, 443, 512);

export class Counting extends SSLClient {
  written = 0;
  constructor(...args: ConstructorParameters<typeof SSLClient>) {
    super(...args);
  }
  override write(data: Uint8Array | string): Promise<void> {
    this.written += data.length;
    return super.write(data);
  }
}

const engineOptions: EngineOptions = settings;
const engine: ClientEngine = new ClientEngine(engineOptions);
export const closed: boolean = engine.state === ClientEngine.CLOSED;
export const io = new SslIo(
  engine,
  (fd: number) => fd,
  0,
  (fd: number) => fd,
  1,
);
