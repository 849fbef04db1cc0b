import { printable } from '../../errors/printable.ts';

const HTML_ENTITIES: Readonly<Record<string, string>> = { '&': '&amp;', '<': '&lt;', '>': '&gt;' };

/** Takes credentials out of text, since a server may echo them. */
export class Secrets {
  /** Longest first, so that a secret goes before any that is a part of it. */
  #forms: string[] = [];

  /** Remembers `secret` as it is, and as a URL, JSON, HTML or one of our own errors would quote it. */
  add(secret: string): void {
    if (secret === '') return;
    const forms = [
      secret,
      new URLSearchParams({ '': secret }).toString().slice(1),
      encodeURIComponent(secret.replace(/\p{Surrogate}/gu, '\ufffd')),
      JSON.stringify(secret).slice(1, -1),
      secret.replace(/[&<>]/g, (character) => HTML_ENTITIES[character] as string),
      printable(secret),
    ];
    this.#forms = [...new Set([...this.#forms, ...forms])].sort((a, b) => b.length - a.length);
  }

  /** Where the text was `cut` short, its end may be the start of a secret, and goes too. */
  redact(text: string, cut = false): string {
    let parts = [text];
    for (const form of this.#forms) parts = parts.flatMap((part) => part.split(form));
    if (cut) parts.push(this.#withoutPartialSecret(parts.pop() as string));
    return parts.join('[redacted]');
  }

  #withoutPartialSecret(text: string): string {
    const whole = text.replace(/\ufffd$/, '');
    for (let at = Math.max(0, whole.length - (this.#forms[0]?.length ?? 0)); at < whole.length; at++) {
      const end = whole.slice(at);
      if (this.#forms.some((form) => form.startsWith(end))) return whole.slice(0, at);
    }
    return whole;
  }
}
