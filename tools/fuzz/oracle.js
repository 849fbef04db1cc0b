// What counts as a finding. Each of these throws one.
import assert from 'node:assert/strict';
import { ClientEngine, TlsError } from 'bruin-tls';

/** Gives the code of an error that is a proper answer to bad input. */
export function codeOf(error) {
  if (!(error instanceof TlsError)) throw error;
  if (error.code === 'INTERNAL') throw error.cause ?? error;
  // A catch-all must not pass off a slip in our own code as a fault in the input.
  for (let { cause } = error; cause; cause = cause.cause) {
    if (cause instanceof TypeError || cause instanceof ReferenceError) throw cause;
  }
  assert.doesNotMatch(error.message, /\p{Cc}|\bundefined\b|\bNaN\b|\[object /u, 'the message is unfit to print');
  assert.ok(
    error.message.length < 4000,
    `the message has ${error.message.length} characters: ${error.message.slice(0, 150)}`,
  );
  return error.code;
}

/** Gives 'ok', once `check` has passed what `parse` gave, or else the code with which `parse` refused. */
export async function outcomeOf(parse, check = () => {}) {
  let result;
  try {
    result = await parse();
  } catch (thrown) {
    return codeOf(thrown);
  }
  await check(result);
  return 'ok';
}

/** An engine that has been given all its input has failed, or closed, or can take more. */
export function outcomeOfEngine({ lastError, state, info }) {
  if (lastError) assert.equal(state, ClientEngine.CLOSED, 'the engine has failed, and is not closed');
  else assert.ok(state & (ClientEngine.CLOSED | ClientEngine.RECVREC), 'the engine is stuck');
  return lastError ? codeOf(lastError) : info ? 'ok' : 'waiting';
}

export function assertPrefix(part, whole) {
  assert.ok(whole.subarray(0, part.length).equals(part), 'the client read data that the server did not send');
}
