import { badParam, describe, isRecord } from './arguments.ts';
import { formatLabels, type Label, parseLabelString } from './label-string.ts';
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
  readonly labels: readonly Label[];
  /** `name{a="1",b="2"}`: the same for the same series, however its labels were given. */
  readonly key: string;
  #encoded: Uint8Array | undefined;

  /** `defaults` are checked labels, each added unless `labels` has its name. */
  constructor(name: string, labels: unknown, defaults: readonly Label[] = []) {
    this.name = checkMetricName(name);
    const own = checkLabels(name, labels);
    const added = defaults.filter(([label]) => !own.some(([other]) => other === label));
    this.labels = added.length === 0 ? own : own.concat(added).sort(byName);
    this.key = name + formatLabels(this.labels);
  }

  /** The labels as they go in every request, encoded once. */
  get encoded(): Uint8Array {
    this.#encoded ??= encodeLabels([['__name__', this.name] as const, ...this.labels].sort(byName));
    return this.#encoded;
  }
}

export function checkMetricName(name: unknown): string {
  if (typeof name !== 'string') throw badParam(`A metric name must be a string, found ${describe(name)}`);
  if (METRIC_NAME.test(name)) return name;
  throw badParam(`Series '${name}': invalid metric name: use letters, digits, _ and :, and start with no digit`);
}

/** Gives the labels in order, without the empty ones, which the protocol forbids. */
export function checkLabels(metric: string, input: unknown): Label[] {
  const labels = entriesOf(metric, input ?? '')
    .map(([name, value]) => checkLabel(metric, name, value))
    .sort(byName);
  let previous = '';
  for (const [name] of labels) {
    if (name === previous) throw badParam(`Series ${metric}: the label ${name} is given twice`);
    previous = name;
  }
  return labels.some(isEmpty) ? labels.filter((label) => !isEmpty(label)) : labels;
}

function entriesOf(metric: string, input: unknown): readonly (readonly [string, unknown])[] {
  if (typeof input === 'string') return parseLabelString(metric, input);
  if (isRecord(input)) return Object.entries(input);
  throw badParam(`Series ${metric}: labels must be a plain object or a string, found ${describe(input)}`);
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
    throw badParam(`Series ${metric}: the label ${name} must be a string, number or boolean, found ${describe(value)}`);
  }
  if (LONE_SURROGATE.test(value)) {
    throw badParam(`Series ${metric}: the label ${name} holds half of a surrogate pair, which has no UTF-8 form`);
  }
  return [name, value];
}

function isEmpty(label: Label): boolean {
  return label[1] === '';
}

/** Valid names are ASCII, so this is the order of their UTF-8 bytes. */
function byName(a: Label, b: Label): number {
  return a[0] < b[0] ? -1 : a[0] > b[0] ? 1 : 0;
}
