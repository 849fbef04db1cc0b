import fc from 'fast-check';

/** BRUIN_SEED picks other cases, and BRUIN_RUNS multiplies their number. */
const { BRUIN_SEED = 5246, BRUIN_RUNS = 1 } = process.env;

/** The arguments after `runs` are arbitraries, and then a function that throws where the property fails. */
export function holds(runs, ...rest) {
  const check = rest.pop();
  const property = fc.asyncProperty(...rest, async (...values) => {
    await check(...values);
  });
  return fc.assert(property, { seed: Number(BRUIN_SEED), numRuns: runs * Number(BRUIN_RUNS) });
}
