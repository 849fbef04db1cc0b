import type { Duplex } from 'node:stream';
import { Pipe } from '../client/pipe.ts';
import { TlsError } from '../errors/tls-error.ts';

/** The open stream under a drop-in socket. That socket ends and destroys the stream itself, in Node's order. */
export class DuplexPipe extends Pipe<Duplex> {
  protected override readAhead = 1;
  readonly #onTraffic: () => void;
  #listening = false;

  /** `onTraffic` is called whenever bytes move. */
  constructor(stream: Duplex, onTraffic: () => void) {
    super();
    this.#onTraffic = onTraffic;
    this.attach(stream);
  }

  protected listen(stream: Duplex): void {
    this.onOpen();
    stream.on('end', () => this.onEnd()).on('error', (error) => this.onError(error, 'The socket failed'));
    if (stream.readableEnded) this.onEnd();
  }

  readonly #onChunk = (chunk: unknown): void => {
    this.#onTraffic();
    if (typeof chunk !== 'string') this.onData(chunk);
    else {
      const message = 'The socket must deliver bytes, and gave a string. Do not call setEncoding on it';
      this.onError(new TlsError('BAD_PARAM', message));
    }
  };

  protected flow(stream: Duplex, on: boolean): void {
    if (!this.#listening) stream.on('data', this.#onChunk);
    this.#listening = true;
    if (on) stream.resume();
    else stream.pause();
  }

  protected send(stream: Duplex, data: Uint8Array, done: () => void): void {
    this.#onTraffic();
    stream.write(data, (error) => {
      this.#onTraffic();
      if (error) this.onError(error, 'The socket failed');
      else done();
    });
  }

  protected close(): void {}

  protected drop(): void {}
}
