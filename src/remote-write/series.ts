import { kindOf } from '../client/arguments.ts';
import { badParam, isRecord } from './arguments.ts';
import { formatSeries, type Label, parseLabelString } from './label-string.ts';
import { encodeLabels } from './protobuf.ts';

/** An object, or text such as `job="gateway",host="a"` with or without braces. An empty value means no such label. */
export type Labels = Readonly<Record<string, string | number | boolean>> | string;

// Remote-Write 1.0, "Labels".
const METRIC_NAME = /^[a-zA-Z_:][a-zA-Z0-9_:]*$/;
const LABEL_NAME = /^[a-zA-Z_][a-zA-Z0-9_]*$/;
const LONE_SURROGATE = /\p{Surrogate}/u;

/** What identifies a series: a valid name, and valid labels in order. */
export class Series {
  readonly name: string;
  /** `name{a="1",b="2"}`: the same for the same series, however its labels were given. */
  readonly key: string;
  /** The labels as they go in every request. */
  readonly encoded: Uint8Array;

  /** `defaults` are checked labels, each added unless `labels` has its name. */
  constructor(name: string, labels: unknown, defaults: readonly Label[] = []) {
    this.name = checkMetricName(name);
    const all = checkLabels(name, labels);
    for (const label of defaults) insertLabel(all, label);
    this.key = formatSeries(name, all);
    insertLabel(all, ['__name__', name]);
    this.encoded = encodeLabels(all);
  }

  get labels(): Label[] {
    return parseLabelString(this.name, this.key.slice(this.name.length));
  }
}

export function checkMetricName(name: unknown): string {
  if (typeof name !== 'string') throw badParam(`A metric name must be a string, found ${kindOf(name)}`);
  if (METRIC_NAME.test(name)) return name;
  throw badParam(`Series '${name}': invalid metric name: use letters, digits, _ and :, and start with no digit`);
}

/** Gives the labels in order, without the empty ones, which the protocol forbids. */
export function checkLabels(metric: string, input: unknown): Label[] {
  const labels: Label[] = [];
  for (const [name, value] of entriesOf(metric, input ?? '')) {
    if (!insertLabel(labels, checkLabel(metric, name, value))) {
      throw badParam(`Series ${metric}: the label ${name} is given twice`);
    }
  }
  return labels.some(isEmpty) ? labels.filter((label) => !isEmpty(label)) : labels;
}

function entriesOf(metric: string, input: unknown): readonly (readonly [string, unknown])[] {
  if (typeof input === 'string') return parseLabelString(metric, input);
  if (isRecord(input)) return Object.keys(input).map((name) => [name, input[name]]);
  throw badParam(`Series ${metric}: labels must be a plain object or a string, found ${kindOf(input)}`);
}

function checkLabel(metric: string, name: string, value: unknown): Label {
  if (!LABEL_NAME.test(name)) {
    throw badParam(
      `Series ${metric}: invalid label name '${name}': use letters, digits and _, and start with no digit`,
    );
  }
  if (name === '__name__') throw badParam(`Series ${metric}: the label __name__ is given twice: it is the metric name`);
  if (typeof value === 'number' || typeof value === 'boolean') return [name, String(value)];
  if (typeof value !== 'string') {
    throw badParam(`Series ${metric}: the label ${name} must be a string, number or boolean, found ${kindOf(value)}`);
  }
  if (LONE_SURROGATE.test(value)) {
    throw badParam(`Series ${metric}: the label ${name} holds half of a surrogate pair, which has no UTF-8 form`);
  }
  return [name, value];
}

function isEmpty(label: Label): boolean {
  return label[1] === '';
}

/** Puts `label` in its place, unless its name is taken. Valid names are ASCII, so `<` orders their UTF-8 bytes. */
function insertLabel(labels: Label[], label: Label): boolean {
  let at = labels.length;
  while (at > 0 && label[0] < (labels[at - 1] as Label)[0]) at--;
  if (at > 0 && label[0] === (labels[at - 1] as Label)[0]) return false;
  for (let i = labels.length; i > at; i--) labels[i] = labels[i - 1] as Label;
  labels[at] = label;
  return true;
}
