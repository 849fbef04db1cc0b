import { type ById, type Id, isOurs, ROSTER } from '../contestants/roster.ts';
import type { Headline } from '../measure/run.ts';
import { each } from '../statistics.ts';
import { HEADLINE } from '../suites.ts';
import { figure } from './markdown.ts';

const LABELS_WIDTH = 170;
const PANEL_WIDTH = 230;
const LONGEST_BAR = 170;
const BAR_HEIGHT = 16;

/** It brings its own background, since a page's theme need not be the system's. */
const STYLE = `
  text { font: 13px system-ui, sans-serif; fill: #1f2328 }
  .strong { font-weight: 600 }
  .note { font-size: 12px; fill: #59636e }
  .ground { fill: #fff } .ours { fill: #0969da } .peer { fill: #afb8c1 }
  @media (prefers-color-scheme: dark) {
    text { fill: #f0f6fc } .note { fill: #9198a1 }
    .ground { fill: #0d1117 } .ours { fill: #4493f8 } .peer { fill: #59636e }
  }`;

/** Contestants come in pairs of a provider and its peer, with a gap after each pair. */
const rowTop = (row: number): number => 58 + row * 20 + Math.floor(row / 2) * 12;

const text = (x: number, y: number, content: string, style = ''): string =>
  `<text x="${x}" y="${y}" class="${style}">${content}</text>`;

function panel(column: number, title: string, unit: string, values: ById<number>, ids: readonly Id[]): string[] {
  const left = LABELS_WIDTH + column * PANEL_WIDTH;
  const largest = Math.max(...Object.values(values));
  const bars = ids.flatMap((id, row) => {
    const width = Math.max(1, Math.round((LONGEST_BAR * (values[id] ?? 0)) / largest));
    return [
      `<rect x="${left}" y="${rowTop(row)}" width="${width}" height="${BAR_HEIGHT}" rx="2" class="${isOurs(id) ? 'ours' : 'peer'}"/>`,
      text(left + width + 6, rowTop(row) + 13, figure(values[id])),
    ];
  });
  return [text(left, 26, title, 'strong'), text(left, 44, unit, 'note'), ...bars];
}

/** Bars for the cold handshakes and the download, each provider above its peer. */
export function chart(headline: Headline, ids: readonly Id[]): string {
  const width = LABELS_WIDTH + 3 * PANEL_WIDTH;
  const height = rowTop(ids.length) + 26;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img">`,
    '<title>Handshake time and download speed of bruin-tls, beside other TLS clients</title>',
    `<style>${STYLE}\n</style>`,
    `<rect width="${width}" height="${height}" rx="6" class="ground"/>`,
    ...ids.map((id, row) => text(16, rowTop(row) + 13, ROSTER[id].label, isOurs(id) ? 'strong' : '')),
    ...(['rsa', 'ec13'] as const).flatMap((kind, column) =>
      panel(
        column,
        HEADLINE[kind].title,
        'Handshake in ms, less is better',
        each(headline.handshakes[kind].cold, ({ median }) => median),
        ids,
      ),
    ),
    ...panel(2, 'Download', 'MB/s, more is better', headline.download, ids),
    text(
      16,
      height - 14,
      'Blue is bruin-tls; reclaim is @reclaimprotocol/tls. X25519, AES-128-GCM, a new chain each time, on loopback. Medians.',
      'note',
    ),
    '</svg>\n',
  ].join('\n');
}
