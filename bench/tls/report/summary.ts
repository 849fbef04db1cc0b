/** The tables that set each provider beside a peer. */
import { BROWSER_LABELS } from '../browser/contestant.ts';
import { type ById, type Id, MATCHES, ROSTER } from '../contestants/roster.ts';
import { type Browser, LOAD_MBITS } from '../measure/browser.ts';
import { ROUND_TRIP_MS } from '../measure/link.ts';
import type { Headline, LongRun } from '../measure/run.ts';
import { each } from '../statistics.ts';
import { HEADLINE, KINDS } from '../suites.ts';
import { figure, table } from './markdown.ts';

/** `theirs` is for a row in which the peer did something else than we did. */
interface Row<K extends string> {
  readonly title: string;
  readonly values: Partial<Record<K, number>>;
  readonly theirs?: Partial<Record<K, number>>;
  readonly moreIsBetter?: boolean;
}

/** Our figure, and how many times as fast that is. The ratio is rounded down. */
function cell<K extends string>({ values, theirs = values, moreIsBetter }: Row<K>, ours: K, peer: K): string {
  const [own, other] = [values[ours], theirs[peer]];
  if (own === undefined || other === undefined) return figure(own);
  return `${figure(own)} (${(Math.floor(100 * (moreIsBetter ? own / other : other / own)) / 100).toFixed(2)}×)`;
}

function pairTable(rows: Row<Id>[], ids: readonly Id[], against: 'peer' | 'baseline'): string {
  const matches = MATCHES.filter(({ ours }) => ids.includes(ours));
  return table(
    ['Measure', ...matches.map((match) => `${ROSTER[match.ours].label} (against ${ROSTER[match[against]].label})`)],
    rows.map((row) => [row.title, ...matches.map((match) => cell(row, match.ours, match[against]))]),
  );
}

const handshakeRows = (cold: (kind: keyof LongRun) => ById<{ median: number }>): Row<Id>[] =>
  KINDS.map((kind) => ({ title: `${HEADLINE[kind].title}, ms`, values: each(cold(kind), ({ median }) => median) }));

export function summaryTable(headline: Headline, ids: readonly Id[], against: 'peer' | 'baseline'): string {
  const { handshakes, download, link, fresh } = headline;
  const overLink = (what: string): string => `${ROUND_TRIP_MS} ms link, ${what}, ms`;
  const rows: Row<Id>[] = [
    ...handshakeRows((kind) => handshakes[kind].cold),
    { title: 'Download, MB/s', values: download, moreIsBetter: true },
    { title: overLink('TLS 1.2'), values: link.tls12 },
    { title: overLink('`falseStart`'), values: link.falseStart, theirs: link.tls12 },
    { title: overLink('TLS 1.3'), values: link.tls13 },
    { title: 'Import, ms', values: each(fresh, ({ load }) => load) },
  ];
  return pairTable(rows, ids, against);
}

export function longRunTable(longRun: LongRun, ids: readonly Id[]): string {
  return pairTable(
    handshakeRows((kind) => longRun[kind]),
    ids,
    'peer',
  );
}

export function browserTable(browser: Browser): string {
  const rows = (['rsa', 'rsa13'] as const).flatMap((kind) => {
    const [version] = HEADLINE[kind].title.split(',');
    const { first, firstOverLink, cold, warm, download } = browser[kind];
    return [
      { title: `${version}, first connection, ms`, values: first },
      { title: `${version}, the same at ${LOAD_MBITS} Mbit/s, ms`, values: firstOverLink },
      { title: `${version}, new host, ms`, values: cold },
      { title: `${version}, known host, ms`, values: warm },
      { title: `${version}, download, MB/s`, values: download, moreIsBetter: true },
    ];
  });
  return table(
    [`Chromium ${Number.parseInt(browser.version, 10)}`, ...Object.values(BROWSER_LABELS)],
    [
      ...rows.map((row) => [
        row.title,
        cell(row, 'noble', 'epoxy'),
        cell(row, 'webcrypto', 'epoxy'),
        figure(row.values.epoxy),
      ]),
      ['Gzipped, kB', ...Object.values(browser.sizes).map((bytes) => figure(bytes / 1000))],
    ],
  );
}
