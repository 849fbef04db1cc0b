import { type ById, type Id, ROSTER } from '../contestants/roster.ts';
import type { Repeated } from '../measure/handshakes.ts';
import type { Scaling } from '../measure/memory.ts';
import type { Headline, Results } from '../measure/run.ts';
import type { Spread } from '../statistics.ts';
import { figure, table } from './markdown.ts';
import { CHAINS, longRunTable, targetTable } from './targets.ts';

export interface Section {
  /** The name of its markers in docs/performance.md. */
  readonly name: string;
  readonly title: string;
  readonly text: string;
}

const label = (id: Id): string => ROSTER[id].label;
const withP95 = (times: Spread | undefined): string => (times ? `${figure(times.median)} (${figure(times.p95)})` : '-');

/** One row for each contestant that has a value. */
function rowsOf<T>(values: ById<T>, cells: (value: T, id: Id) => string[]): string[][] {
  return (Object.entries(values) as [Id, T][]).map(([id, value]) => [label(id), ...cells(value, id)]);
}

function headlineSections(headline: Headline, ids: readonly Id[]): Section[] {
  const byChain = (rows: (of: Headline['rsa']) => string[][]): string[][] =>
    CHAINS.flatMap(([kind, title]) => rows(headline[kind]).map((row) => [title, ...row]));
  const handshakes = byChain(({ cold, warm, fresh }) =>
    rowsOf(cold, (times, id) => [
      ...[times, warm[id]?.full, warm[id]?.resumed].map(withP95),
      figure(fresh[id]?.load),
      figure(fresh[id]?.first),
    ]),
  );
  const phases = byChain((of) =>
    rowsOf(of.phases, ({ chain, keyExchange, signature, rest }) => [chain, keyExchange, signature, rest].map(figure)),
  );
  const data = rowsOf(headline.idle, ({ heap, resident }, id) =>
    [headline.download[id], heap / 1000, resident / 1000].map(figure),
  );
  return [
    { name: 'targets', title: 'Targets, in times as fast', text: targetTable(headline, ids) },
    {
      name: 'handshakes',
      title: 'Handshakes in ms: median (95th percentile)',
      text: table(['Chain', 'Client', 'Cold', 'Warm', 'Resumed', 'Imports', 'First'], handshakes, 2),
    },
    {
      name: 'phases',
      title: "Where a cold handshake's time goes, in ms",
      text: table(['Chain', 'Provider', 'Chain check', 'Key exchange', 'Signature', 'The rest'], phases, 2),
    },
    {
      name: 'data',
      title: 'Download, and memory for each idle connection',
      text: table(['Client', 'Download, MB/s', 'Heap and buffers, kB', 'Resident, kB'], data),
    },
  ];
}

function suiteSections({ suites, ciphers, contestants, suiteServer, leftOut }: Results): Section[] {
  const suiteTable = (kind: keyof Repeated, ids: readonly Id[]): string =>
    table(
      ['Suite', ...ids.map(label)],
      Object.entries(suites).map(([name, times]) => [name, ...ids.map((id) => withP95(times[id]?.[kind]))]),
    );
  const speeds = Object.entries(ciphers).flatMap(([cipher, directions]) =>
    Object.entries(directions).map(([direction, by]) => [
      cipher,
      direction,
      ...contestants.map((id) => figure(by[id])),
    ]),
  );
  const note =
    leftOut.length > 0
      ? ` Left out for want of a server (install a C compiler and libbearssl-dev): ${leftOut.join(', ')}.`
      : '';
  const resumers = contestants.filter((id) => ROSTER[id].resumes);
  return [
    {
      name: 'ciphers',
      title: 'Speed of each cipher in MB/s',
      text: table(['Cipher', 'Direction', ...contestants.map(label)], speeds, 2),
    },
    {
      name: 'full',
      title: 'Full handshake of each suite in ms: median (95th percentile)',
      text: `The server is ${suiteServer}.${note}\n\n${suiteTable('full', contestants)}`,
    },
    {
      name: 'resumed',
      title: 'Resumed handshake of each suite in ms: median (95th percentile)',
      text: suiteTable('resumed', resumers),
    },
  ];
}

function scalingSection(scaling: ById<Scaling>): Section {
  const [sizes] = Object.values(scaling) as [Scaling];
  const head = [
    ...sizes.downloads.flatMap(({ bytes }) => [`${bytes / 1e6} MB: MB/s`, `${bytes / 1e6} MB: peak MB`]),
    ...sizes.oneByteWrites.map(({ count }) => `${count.toLocaleString('en')} writes: ns each`),
  ];
  const rows = rowsOf(scaling, ({ downloads, oneByteWrites }) =>
    [
      ...downloads.flatMap(({ bytes, ms, peakResident }) => [bytes / 1000 / ms, peakResident / 1e6]),
      ...oneByteWrites.map(({ count, ms }) => (ms * 1e6) / count),
    ].map(figure),
  );
  return { name: 'scaling', title: 'Large downloads and one-byte writes', text: table(['Provider', ...head], rows) };
}

/** The report, as Markdown. */
export function sections(results: Results): Section[] {
  const { machine, contestants, headline, scaling, longRun, suites, leftOut } = results;
  const { cpu, cores, load, system, node, date } = machine;
  const busy =
    load > cores / 2 ? ` The machine was busy (load ${load.toFixed(1)}), so the times are long and noisy.` : '';
  return [
    {
      name: 'machine',
      title: 'Machine',
      text: `Measured on ${date} with Node ${node}, on ${cores} cores of ${cpu} (${system}).${busy}`,
    },
    ...(headline ? headlineSections(headline, contestants) : []),
    ...(longRun
      ? [{ name: 'longRun', title: 'Cold handshakes after a long warm-up', text: longRunTable(longRun, contestants) }]
      : []),
    ...(scaling ? [scalingSection(scaling)] : []),
    ...(Object.keys(suites).length + leftOut.length > 0 ? suiteSections(results) : []),
  ];
}
