// The messages of Remote-Write 1.0, "Protocol", and the metadata that Prometheus sends in field 3.
import { PbfWriter } from 'pbf';
import snappy from 'snappyjs';
import type { Label } from './label-string.ts';
import type { Run, Value } from './samples.ts';

export const METRIC_TYPES = { unknown: 0, counter: 1, gauge: 2, histogram: 3, summary: 5 } as const;

export interface Metadata {
  readonly name: string;
  readonly type: keyof typeof METRIC_TYPES;
  readonly help: string;
  readonly unit: string;
}

const FIXED64 = 1;
/** A sample's tag and length, its value, and a timestamp of these centuries. */
const USUAL_SAMPLE_BYTES = 18;

/** The body of a request. Runs without samples are left out. */
export function encodeRequest(runs: readonly Run[], metadata: readonly Metadata[] = []): Uint8Array {
  const filled = runs.filter((run) => run.times.length > 0);
  let estimate = 16;
  for (const { series, times } of filled) estimate += 4 + series.encoded.length + times.length * USUAL_SAMPLE_BYTES;
  const pbf = new PbfWriter(new Uint8Array(estimate));
  for (const run of filled) pbf.writeMessage(1, writeRun, run);
  for (const entry of metadata) pbf.writeMessage(3, writeMetadata, entry);
  return snappy.compress(pbf.finish());
}

let labelWriter: PbfWriter | undefined;

/** The `labels` fields of a `TimeSeries` message. */
export function encodeLabels(labels: readonly Label[]): Uint8Array {
  labelWriter ??= new PbfWriter();
  labelWriter.pos = 0;
  for (const label of labels) labelWriter.writeMessage(1, writeLabel, label);
  return labelWriter.buf.slice(0, labelWriter.pos);
}

function writeLabel([name, value]: Label, pbf: PbfWriter): void {
  pbf.writeStringField(1, name);
  pbf.writeStringField(2, value);
}

function writeRun({ series: { encoded }, times, values }: Run, pbf: PbfWriter): void {
  pbf.realloc(encoded.length);
  pbf.buf.set(encoded, pbf.pos);
  pbf.pos += encoded.length;
  const writeSample = (index: number): void => {
    writeValue(values[index] as Value, pbf);
    pbf.writeVarintField(2, times[index] as number);
  };
  for (let index = 0; index < times.length; index++) pbf.writeMessage(2, writeSample, index);
}

/** "Stale Markers": one is the NaN 0x7ff0000000000002, and no other value may be, so NaNs are written by their bits. */
function writeValue(value: Value, pbf: PbfWriter): void {
  pbf.writeTag(1, FIXED64);
  if (value === null || Number.isNaN(value)) {
    pbf.writeFixed32(value === null ? 2 : 0);
    pbf.writeFixed32(value === null ? 0x7ff0_0000 : 0x7ff8_0000);
  } else {
    pbf.writeDouble(value);
  }
}

function writeMetadata({ type, name, help, unit }: Metadata, pbf: PbfWriter): void {
  pbf.writeVarintField(1, METRIC_TYPES[type]);
  pbf.writeStringField(2, name);
  if (help !== '') pbf.writeStringField(4, help);
  if (unit !== '') pbf.writeStringField(5, unit);
}
