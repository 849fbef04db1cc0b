import { type Arena, takeTurns } from '../arena.ts';
import type { Direction } from '../children/client.ts';
import type { Suite, Target } from '../contestants/contestant.ts';
import type { ById, Id } from '../contestants/roster.ts';
import type { Effort } from '../effort.ts';
import { each, median } from '../statistics.ts';

/** Whole records, so that none waits in a buffer while an echo is awaited. */
const SMALLEST_TRANSFER = 65_536;

/** In MB/s. */
export type Speeds = Partial<Record<Direction, ById<number>>>;

/** The median speed in MB/s. Each contestant first warms up on growing transfers, until they take about `ms`. */
export async function speedsOf<K extends string>(
  ids: readonly K[],
  transfer: (id: K, length: number) => Promise<number>,
  { rounds, ms }: Effort['download'],
): Promise<Partial<Record<K, number>>> {
  const lengths: Partial<Record<K, number>> = {};
  for (const id of ids) {
    let length = SMALLEST_TRANSFER;
    // One long transfer proves nothing, since the first may be slow only because its code is not yet compiled.
    for (let longInARow = 0; ms > 0 && longInARow < 2; ) {
      const elapsed = await transfer(id, length);
      longInARow = elapsed < ms / 2 ? 0 : longInARow + 1;
      length *= Math.max(1, Math.min(8, Math.round(ms / elapsed)));
    }
    lengths[id] = length;
  }
  const speeds = await takeTurns(ids, rounds, async (id) => {
    const length = lengths[id] as number;
    return length / 1000 / (await transfer(id, length));
  });
  return each(speeds, median);
}

export async function measureSpeed(
  arena: Arena,
  target: Target,
  direction: Direction,
  effort: Effort['download'],
): Promise<ById<number>> {
  const transfer = (id: Id, length: number) => arena.client(id).call('transfer', target, direction, length);
  return speedsOf(await arena.speakers(target.suite), transfer, effort);
}

/** A cipher that `node:tls` cannot serve is measured against BearSSL, whose server only echoes. */
export async function measureCipher(arena: Arena, suite: Suite, effort: Effort): Promise<Speeds> {
  if (!suite.openssl)
    return { echo: await measureSpeed(arena, await arena.target(suite, 'bearssl'), 'echo', effort.ciphers) };
  const target = await arena.target(suite);
  return {
    download: await measureSpeed(arena, target, 'download', effort.ciphers),
    upload: await measureSpeed(arena, target, 'upload', effort.ciphers),
  };
}
