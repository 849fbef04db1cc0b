// Both classes can be extended, replaced by a subclass, tested with instanceof, and built from their parameter types.
import { type Client, ClientEngine, insecure, SSLClient, type VersionName } from 'bruin-tls';

class Counting extends SSLClient {
  written = 0;

  override write(data: Uint8Array | string): Promise<void> {
    this.written += data.length;
    return super.write(data);
  }

  override get lastError() {
    return super.lastError;
  }
}

class Careless extends ClientEngine {
  constructor() {
    super({ trust: insecure() });
  }

  get closed(): boolean {
    return this.state === Careless.CLOSED;
  }
}

declare const parameters: ConstructorParameters<typeof SSLClient>;

export const instances: [SSLClient, ClientEngine] = [new Counting(...parameters), new Careless()];
export const classes: [typeof SSLClient, typeof ClientEngine] = [Counting, Careless];
export const versionOf = (client: Client): VersionName | undefined =>
  client instanceof SSLClient ? client.info?.version : undefined;
