import type { Run } from '../samples.ts';
import type { SendResult } from '../send-result.ts';
import { type Batch, sliceRun } from './batch.ts';
import type { Sender } from './sender.ts';

/** What became of the samples of a batch. Each is in one of the three. */
export interface Finding {
  readonly stored: Batch;
  /** Refused, and now behind a newer sample of their series. */
  readonly passedOver: Batch;
  /** Still to be sent. */
  readonly open: Batch;
}

/** Series that are tried alone before a batch is taken to be stored. */
const WITNESSES = 8;

/**
 * A batch got no reply, and was refused when sent again. Either it is stored, or it holds a bad sample. The protocol
 * forbids reading the answer from the server's words, so this asks: a receiver that has a batch refuses each sample
 * but the newest of its series, and accepts that one again as a harmless repeat.
 *
 * Sending only the newest samples would shut out the older ones if the batch was not stored. So it comes last, after
 * probes that such a receiver would have accepted. Gives nothing where the answers settle nothing.
 */
export async function investigate(batch: Batch, sender: Sender): Promise<Finding | undefined> {
  // A run of one sample is accepted either way. One whose probe got no reply may be refused either way.
  const telling = new Set(batch.filter((run) => run.count > 1));
  for (const [run, skipped] of probes(telling)) {
    if (skipped === 0 && batch.length === 1) continue;
    const probe = [sliceRun(run, skipped)];
    const result = await sender.send(probe);
    if (result.outcome === 'success') {
      const passedOver = skipped > 0 ? [sliceRun(run, 0, skipped)] : [];
      return { stored: probe, passedOver, open: batch.filter((other) => other !== run) };
    }
    if (!refusesSamples(result)) return undefined;
    if (result.maybeStored) telling.delete(run);
  }
  if (telling.size === 0) return undefined;
  const { outcome } = await sender.send(batch.map((run) => sliceRun(run, -1)));
  return outcome === 'success' ? { stored: batch, passedOver: [], open: [] } : undefined;
}

/** Whether the receiver objects to samples, and not to the sender or the URL. */
export function refusesSamples({ status }: SendResult): boolean {
  return status === 400 || status === 409 || status === 422;
}

/**
 * Runs, each with the number of its oldest samples to leave out: a few whole ones, then ever less of one of them.
 * The caller takes a run out of `telling` to have another used instead. It ends up empty if none could be.
 */
function* probes(telling: Set<Run>): Generator<[Run, number]> {
  const stride = Math.ceil(telling.size / WITNESSES);
  for (const [index, run] of [...telling].entries()) {
    if (index % stride === 0) yield [run, 0];
    else telling.delete(run);
  }
  for (const run of [...telling].sort((a, b) => b.count - a.count)) {
    const most = run.count - 2;
    for (let skipped = 0; skipped < most && telling.has(run); ) {
      skipped = Math.min(most, skipped * 2 || 1);
      yield [run, skipped];
    }
    if (telling.has(run)) return;
  }
}
