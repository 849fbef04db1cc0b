import { ALERTS } from '../../errors/alerts.ts';
import { TlsError } from '../../errors/tls-error.ts';

export const WARNING = 1;
export const FATAL = 2;

/** Finds the alerts in the content of alert records. */
export class AlertReader {
  #level: number | undefined;

  get midAlert(): boolean {
    return this.#level !== undefined;
  }

  /**
   * RFC 5246 §7.2: an alert is a level and a number, and like any content may be split or packed.
   * Where `strict` (RFC 9846 §5.1 and §6), a record holds exactly one, and its number alone says whether it is fatal.
   */
  *read(content: Uint8Array, strict: boolean): Generator<{ number: number; fatal: boolean }> {
    if (strict && content.length !== 2) {
      throw new TlsError('BAD_ALERT', `The server sent an alert record of ${content.length} bytes in place of 2`);
    }
    for (const number of content) {
      const level = this.#level;
      this.#level = level === undefined ? number : undefined;
      if (level === undefined) continue;
      if (strict) yield { number, fatal: number !== ALERTS.close_notify && number !== ALERTS.user_canceled };
      else if (level === WARNING || level === FATAL) yield { number, fatal: level === FATAL };
      else throw new TlsError('BAD_ALERT', `The server sent an alert of level ${level}`);
    }
  }
}
