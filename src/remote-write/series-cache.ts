import { isRecord } from './arguments.ts';
import type { Label } from './label-string.ts';
import { Series } from './series.ts';

/** A step on the path that a metric's name and then its label values spell. */
interface Node {
  next: Map<unknown, Node> | undefined;
  series: Series | undefined;
  /** The label names that made `series`, in the order given; undefined if it was made from a string. */
  names: readonly string[] | undefined;
}

/** Bounds the cache's memory, at some tens of megabytes. Series beyond it are checked at each use. */
const MAX_NODES = 50_000;
/** A full cache starts afresh after this many misses, since what it holds may have gone out of use. */
const MAX_MISSES = 1_000_000;

const newNode = (): Node => ({ next: undefined, series: undefined, names: undefined });

/** Makes series with a writer's own labels, and spares those that come again the checks, sorting and encoding. */
export class SeriesCache {
  readonly #defaults: readonly Label[];
  #root = newNode();
  #nodes = 0;
  #misses = 0;

  constructor(defaults: readonly Label[]) {
    this.#defaults = defaults;
  }

  /** Throws as `new Series` does. */
  get(name: string, labels: unknown): Series {
    let node = this.#step(this.#root, name);
    let names: string[] | undefined;
    if (isRecord(labels)) {
      names = Object.keys(labels);
      for (const label of names) node = this.#step(node, labels[label]);
    } else {
      node = this.#step(node, labels ?? '');
    }
    if (node?.series && sameNames(node.names, names)) return node.series;

    const series = new Series(name, labels, this.#defaults);
    if (node) {
      node.series = series;
      node.names = names;
    } else if (++this.#misses === MAX_MISSES) {
      this.#root = newNode();
      this.#nodes = this.#misses = 0;
    }
    return series;
  }

  #step(from: Node | undefined, key: unknown): Node | undefined {
    let node = from?.next?.get(key);
    if (node || !from || this.#nodes === MAX_NODES || typeof key === 'object') return node;
    node = newNode();
    from.next ??= new Map();
    from.next.set(key, node);
    this.#nodes++;
    return node;
  }
}

function sameNames(a: readonly string[] | undefined, b: readonly string[] | undefined): boolean {
  return a && b ? a.length === b.length && a.every((name, index) => name === b[index]) : a === b;
}
