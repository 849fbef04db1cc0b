export interface Spread {
  readonly median: number;
  readonly p95: number;
}

/** Interpolates between the two nearest samples. */
export function quantile(samples: readonly number[], fraction: number): number {
  const sorted = samples.toSorted((a, b) => a - b);
  const rank = fraction * (sorted.length - 1);
  const [below, above] = [sorted[Math.floor(rank)] as number, sorted[Math.ceil(rank)] as number];
  return below + (above - below) * (rank % 1);
}

export const median = (samples: readonly number[]): number => quantile(samples, 0.5);

export const spread = (samples: readonly number[]): Spread => ({
  median: median(samples),
  p95: quantile(samples, 0.95),
});

/** The median of each field. */
export function medians<K extends string>(samples: readonly Record<K, number>[]): Record<K, number> {
  const fields = Object.keys(samples[0] ?? {}) as K[];
  return Object.fromEntries(fields.map((field) => [field, median(samples.map((sample) => sample[field]))])) as Record<
    K,
    number
  >;
}

export function each<K extends string, T, U>(
  values: Partial<Record<K, T>>,
  change: (value: T) => U,
): Partial<Record<K, U>> {
  return Object.fromEntries(Object.entries(values).map(([id, value]) => [id, change(value as T)])) as Record<K, U>;
}
