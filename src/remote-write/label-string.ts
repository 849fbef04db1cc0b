import { badParam } from './arguments.ts';

export type Label = readonly [name: string, value: string];

const NAME_AND_QUOTE = /([^\s=,"{}]+)\s*=\s*"/y;
const SEPARATOR = /\s*(?:,\s*|$)/y;
const ESCAPES: Readonly<Record<string, string>> = { '\\': '\\', '"': '"', n: '\n' };

/** Reads `a="1",b="2"`, with or without braces. The escapes are those of Prometheus's text format. */
export function parseLabelString(metric: string, input: string): Label[] {
  const trimmed = input.trim();
  const text = trimmed.startsWith('{') && trimmed.endsWith('}') ? trimmed.slice(1, -1).trim() : trimmed;
  const labels: Label[] = [];
  let at = 0;
  const fail = (expected: string): never => {
    const found = at < text.length ? `'${text.slice(at, at + 40)}'` : 'the end';
    throw badParam(`Series ${metric}: malformed label string: expected ${expected}, found ${found}`);
  };
  const take = (pattern: RegExp, expected: string): RegExpExecArray => {
    pattern.lastIndex = at;
    const match = pattern.exec(text) ?? fail(expected);
    at = pattern.lastIndex;
    return match;
  };
  while (at < text.length) {
    const name = take(NAME_AND_QUOTE, 'name="value"')[1] as string;
    let value = '';
    for (; text[at] !== '"'; at++) {
      const character = text[at] ?? fail(`a quote to end the value of ${name}`);
      value += character === '\\' ? (ESCAPES[text[++at] ?? ''] ?? fail('\\, " or n after a backslash')) : character;
    }
    at++;
    labels.push([name, value]);
    take(SEPARATOR, 'a comma');
  }
  return labels;
}

/** The metric's name, and any labels in braces as `parseLabelString` reads them. */
export function formatSeries(metric: string, labels: readonly Label[]): string {
  if (labels.length === 0) return metric;
  // Joined, the text is one flat string. Added piece by piece, it would keep every piece alive.
  const parts = [metric];
  for (const [name, value] of labels) {
    const escaped = /[\\"\n]/.test(value) ? value.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n') : value;
    parts.push(parts.length === 1 ? '{' : '",', name, '="', escaped);
  }
  parts.push('"}');
  return parts.join('');
}
