// What the two matrices share. A case has its `peer`, and an `error` if it failed.

/** Each case that failed, and each of `rows` that fewer than two peers have confirmed. `rowOf` names a case's row. */
export function problemsIn(cases, rows, rowOf) {
  const failures = cases
    .filter(({ error }) => error)
    .map((one) => `${rowOf(one)}${one.retry ? ', retry' : ''}, ${one.peer}: ${one.error.message}`);
  const unconfirmed = rows.map(rowOf).flatMap((row) => {
    const { size } = new Set(cases.filter((one) => rowOf(one) === row && !one.error).map(({ peer }) => peer));
    return size < 2 ? `${row}: works against ${size} of the 2 implementations needed` : [];
  });
  return [...failures, ...unconfirmed];
}

/** A column for each peer. A row is its title and its cases, and `label` shows a case that passed. */
export function formatTable(title, peers, rows, label) {
  const line = (first, cells) => (first.padEnd(52) + cells.map((text) => text.padEnd(16)).join('')).trimEnd();
  const cell = (cases) => cases.map((one) => (one.error ? 'FAIL' : label(one))).join(' ') || '-';
  const cells = (cases) => peers.map((name) => cell(cases.filter(({ peer }) => peer === name)));
  return [line(title, peers), ...rows.map(([first, cases]) => line(first, cells(cases)))].join('\n');
}
