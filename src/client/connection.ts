import type { Client } from './client.ts';
import { driveClient, type Target } from './connect.ts';
import type { Driver } from './driver.ts';
import type { Settings } from './options.ts';

/** @deprecated Use `driveClient`. */
export class Connection {
  #driver!: Driver;
  readonly #transport: Client;
  readonly #settings: Settings;

  constructor(transport: Client, settings: Settings) {
    this.#transport = transport;
    this.#settings = settings;
  }

  get engine(): Driver['connection'] {
    return this.#driver.connection;
  }

  open(target: Target): Promise<void> {
    const { driver, connect } = driveClient(this.#transport, this.#settings, target);
    this.#driver = driver;
    return connect();
  }

  stop(): Promise<void> {
    return this.#driver.stop();
  }
}
