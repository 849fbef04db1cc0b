import { type Arena, takeTurns } from '../arena.ts';
import type { ById } from '../contestants/roster.ts';
import { ROSTER } from '../contestants/roster.ts';
import type { Effort } from '../effort.ts';
import { each, median } from '../statistics.ts';
import { HEADLINE } from '../suites.ts';

export const ROUND_TRIP_MS = 50;

/** Milliseconds from the call of `connect` to the first byte of a reply, after a full handshake. */
export type Link = Record<'tls12' | 'falseStart' | 'tls13', ById<number>>;

export async function measureLink(arena: Arena, { linkRounds }: Effort): Promise<Link> {
  async function firstByte(kind: 'rsa' | 'rsa13', falseStart: boolean): Promise<ById<number>> {
    const { suite } = HEADLINE[kind];
    const target = await arena.distant(suite, ROUND_TRIP_MS);
    const ids = (await arena.speakers(suite)).filter((id) => !falseStart || ROSTER[id].side === 'ours');
    return each(
      await takeTurns(ids, linkRounds, (id) => arena.client(id).call('firstByte', target, falseStart)),
      median,
    );
  }
  return {
    tls12: await firstByte('rsa', false),
    falseStart: await firstByte('rsa', true),
    tls13: await firstByte('rsa13', false),
  };
}
