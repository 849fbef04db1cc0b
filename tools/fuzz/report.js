import { mkdirSync, writeFileSync, writeSync } from 'node:fs';
import { dirname } from 'node:path';

/** Saves a case, and says how to run it again. It writes at once, since the process may be about to end. */
export function report({ file, target, input }, finding) {
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, `${JSON.stringify({ target, input }, null, 2)}\n`);
  writeSync(2, `\n${finding.slice(0, 1500)}\nnpm run fuzz -- --replay ${file}\n\n`);
}
