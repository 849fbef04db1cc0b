import { type Arena, takeTurns } from '../arena.ts';
import type { Memory } from '../children/client.ts';
import type { Target } from '../contestants/contestant.ts';
import { type ById, isOurs } from '../contestants/roster.ts';
import type { Effort } from '../effort.ts';
import { each } from '../statistics.ts';

/** More than a record and not a whole number of them, so that every buffer has been used before the rest. */
const TRAFFIC_BEFORE_IDLE = 20_000;

/** A small run, and one ten times as large. */
export interface Scaling {
  readonly downloads: readonly { bytes: number; ms: number; peakResident: number }[];
  readonly oneByteWrites: readonly { count: number; ms: number }[];
}

export async function measureIdleMemory(arena: Arena, target: Target, effort: Effort): Promise<ById<Memory>> {
  const results = await takeTurns(arena.ids, 1, (id) =>
    arena.fresh(id, (client) => client.call('idleMemory', target, effort.idleConnections, TRAFFIC_BEFORE_IDLE)),
  );
  return each(results, ([only]) => only as Memory);
}

export async function measureScaling(arena: Arena, target: Target, { scale }: Effort): Promise<ById<Scaling>> {
  const results: ById<Scaling> = {};
  for (const id of arena.ids.filter(isOurs)) {
    const write = (count: number): Promise<number> => arena.client(id).call('transfer', target, 'upload', count, 1);
    const download = (bytes: number): Promise<Scaling['downloads'][number]> =>
      arena.fresh(id, async (client) => ({
        bytes,
        ms: await client.call('transfer', target, 'download', bytes),
        peakResident: await client.call('peakResident'),
      }));
    const downloads = [];
    const oneByteWrites = [];
    await write(scale.oneByteWrites);
    for (const factor of [1, 10]) {
      const count = factor * scale.oneByteWrites;
      oneByteWrites.push({ count, ms: await write(count) });
      downloads.push(await download(factor * scale.downloadBytes));
    }
    results[id] = { downloads, oneByteWrites };
  }
  return results;
}
