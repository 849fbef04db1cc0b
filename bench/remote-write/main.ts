// Compares the encoder with npm's prometheus-remote-write, and shows how its cost grows with the number of series.
// `--quick` only shows that it runs. `--docs` writes the figures to the manual. No figure makes the command fail.
import { readFileSync, writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { bodySize, cost, type Pace, race } from './measure.ts';
import { keptSeries, newSeries, npmPackage, type Shape, writerPush } from './workloads.ts';

const { quick, docs } = parseArgs({ options: { quick: { type: 'boolean' }, docs: { type: 'boolean' } } }).values;
if (quick && docs) throw new Error('The figures of --quick are too rough for --docs: give only one of them');

const PAGE = new URL('../../docs/remote-write.md', import.meta.url);
const FIGURES = /(?<=<!-- figures -->\n).*(?=<!-- \/figures -->)/s;
const PACE: Pace = quick ? { turns: 1, turnMs: 40, warmUpMs: 60 } : { turns: 7, turnMs: 300, warmUpMs: 500 };
const SHAPES: Shape[] = [
  { series: 2000, samples: 1 },
  { series: 200, samples: 10 },
  ...(quick ? [] : [{ series: 10_000, samples: 5 }]),
];
const FEW_SERIES = quick ? 1_000 : 10_000;
const WANTED_SPEEDUP = 5;
/** For ten times the series, which no longer fit the processor's caches. Growth with the square would be 100. */
const ALLOWED_GROWTH = 25;

const lines: string[] = [];

function print(line = ''): void {
  lines.push(line);
  console.log(line);
}

const row = (...cells: string[]): void => print(`| ${cells.join(' | ')} |`);
const verdict = (met: boolean): string => {
  if (quick) return 'too short to judge';
  return met ? 'met' : '**missed**';
};
const count = (number: number): string => number.toLocaleString('en-US');

function table(caption: string, ...headings: string[]): void {
  print(`\n${caption}\n`);
  row(...headings);
  row(...headings.map(() => '---'));
}

print(`Node ${process.version} on ${cpus().length} cores of an ${cpus()[0]?.model.trim()}.`);
table(
  `Millions of samples for each second of CPU time. The aim is ${WANTED_SPEEDUP} times the other package's.`,
  ...['Request', 'prometheus-remote-write', '`TimeSeries`, kept', '`TimeSeries`, made anew', '`RemoteWriter.push`'],
  'Body, theirs and ours',
);
for (const shape of SHAPES) {
  const [theirs = 0, ...ours] = await race(shape, [npmPackage, keptSeries, newSeries, writerPush], PACE);
  const sizes = [await bodySize(shape, npmPackage), await bodySize(shape, keptSeries)];
  const cells = ours.map((rate) => {
    const speedup = Math.floor((10 * rate) / theirs) / 10;
    return `${(rate / 1e6).toFixed(2)} (${speedup.toFixed(1)}x, ${verdict(speedup >= WANTED_SPEEDUP)})`;
  });
  const bodies = sizes.map((size) => `${(size / 1000).toFixed(1)} kB`).join(', ');
  row(`${count(shape.series)} series x ${shape.samples}`, (theirs / 1e6).toFixed(2), ...cells, bodies);
}

table(
  `One request of series never seen before. Growth counts as linear up to ${ALLOWED_GROWTH}x.`,
  ...['Series', count(FEW_SERIES), count(10 * FEW_SERIES), 'Growth in time', 'Growth in memory'],
);
for (const [name, workload] of [
  ['`TimeSeries`', keptSeries],
  ['`RemoteWriter.push`', writerPush],
  ['prometheus-remote-write', npmPackage],
] as const) {
  const few = await cost(workload, FEW_SERIES, PACE.turns);
  const many = await cost(workload, 10 * FEW_SERIES, Math.min(PACE.turns, 3));
  const costs = [few, many].map(({ ms, bytes }) => `${ms.toFixed(0)} ms, ${(bytes / 1e6).toFixed(1)} MB`);
  const growth = [many.ms / few.ms, many.bytes / few.bytes];
  const judge = (factor: number): string => (workload === npmPackage ? '' : `, ${verdict(factor <= ALLOWED_GROWTH)}`);
  row(name, ...costs, ...growth.map((factor) => `${factor.toFixed(1)}x${judge(factor)}`));
}

if (docs) {
  const page = readFileSync(PAGE, 'utf8');
  if (!FIGURES.test(page)) throw new Error('docs/remote-write.md has no <!-- figures --> and <!-- /figures --> lines');
  writeFileSync(
    PAGE,
    page.replace(FIGURES, () => `${lines.join('\n')}\n`),
  );
}
