import { type Id, MATCHES, ROSTER } from '../contestants/roster.ts';
import type { Headline, LongRun } from '../measure/run.ts';
import { figure, table } from './markdown.ts';

export const CHAINS = [
  ['rsa', 'RSA-2048'],
  ['ec', 'P-256'],
] as const;

const RESUMPTION_TARGET = 4;
const IDLE_TARGET_BYTES = 64_000;

/** Rounded down, so that a miss never prints as the target. */
const times = (ratio: number): string => `${(Math.floor(ratio * 100) / 100).toFixed(2)}×`;

/** `achieved` is the share of the target that was reached. */
const verdict = (achieved: number): string => (achieved >= 1 ? 'met' : `missed by ${Math.ceil(100 * (1 - achieved))}%`);

const ratio = (a: number | undefined, b: number | undefined): number => (a ?? Number.NaN) / (b ?? Number.NaN);

/** Each target beside what was measured. */
export function targetTable(headline: Headline, ids: readonly Id[]): string {
  const rows = MATCHES.filter(({ ours }) => ids.includes(ours)).flatMap((match) => {
    const { ours, peer } = match;
    const row = (what: string, against: string, target: number, measured: number, warm?: number): string[] => [
      ROSTER[ours].label,
      what,
      against,
      `${target}×`,
      times(measured),
      warm === undefined ? '' : times(warm),
      verdict(measured / target),
    ];
    const handshakes = CHAINS.map(([kind, title]) => {
      const { cold, warm } = headline[kind];
      const warmRatio = ratio(warm[peer]?.full.median, warm[ours]?.full.median);
      return row(
        `Handshake, ${title}`,
        ROSTER[peer].label,
        match[kind],
        ratio(cold[peer]?.median, cold[ours]?.median),
        warmRatio,
      );
    });
    const resumptions = (ours === 'noble' ? CHAINS : []).map(([kind, title]) => {
      const { cold, warm } = headline[kind];
      const against = (full: number | undefined): number => ratio(full, warm[ours]?.resumed?.median);
      return row(
        `Resumed, ${title}`,
        'its full handshake',
        RESUMPTION_TARGET,
        against(cold[ours]?.median),
        against(warm[ours]?.full.median),
      );
    });
    const download = row(
      'Download',
      ROSTER[peer].label,
      match.download,
      ratio(headline.download[ours], headline.download[peer]),
    );
    const held = headline.idle[ours]?.heap ?? Number.NaN;
    const kB = (bytes: number): string => `${Math.round(bytes / 1000)} kB`;
    const idle = [
      ROSTER[ours].label,
      'Idle connection',
      '',
      kB(IDLE_TARGET_BYTES),
      kB(held),
      '',
      verdict(IDLE_TARGET_BYTES / Math.max(held, 1)),
    ];
    return [...handshakes, download, ...resumptions, idle];
  });
  return table(['Provider', 'Measure', 'Against', 'Target', 'Measured', 'Warm caches', 'Result'], rows, 3);
}

/** The handshakes of the targets again, after a long warm-up. No target is judged by them. */
export function longRunTable(longRun: LongRun, ids: readonly Id[]): string {
  const rows = MATCHES.filter(({ ours }) => ids.includes(ours)).flatMap(({ ours, peer }) =>
    CHAINS.map(([kind, title]) => {
      const [own, other] = [ours, peer].map((id) => longRun[kind][id]?.median);
      return [ROSTER[ours].label, title, ROSTER[peer].label, figure(own), figure(other), times(ratio(other, own))];
    }),
  );
  return table(['Provider', 'Chain', 'Against', 'Ours, ms', 'Theirs, ms', 'Ratio'], rows, 3);
}
