// Answers that say nothing of the samples, and samples that never get another answer.
import { fileSpool } from 'bruin-tls/remote-write/node';
import { describe, expect, test, vi } from 'vitest';
import { startReceiver } from './support/receiver.js';
import { pushGrid, range, scratchFolder, T0, writerFor } from './support/senders.js';

const QUICK = { minBackoffMs: 1, maxBackoffMs: 1 };
const holds = (id) => (request) => request.series.some(({ labels }) => labels.id === String(id));

describe('an answer about the sender or the URL', () => {
  test.each([
    [401, ''],
    [403, ''],
    [404, 'remote write receiver needs to be enabled'],
    [308, ''],
    [400, 'Client sent an HTTP request to an HTTPS server.'],
    [400, '<title>400 The SSL certificate error</title>'],
    [400, '<title>400 The plain HTTP request was sent to HTTPS port</title>'],
    [400, 'unsupported path requested: "/write"'],
  ])('does not drain a spool: %d %s', async (status, body) => {
    const receiver = await startReceiver({ answer: (_, index) => (index < 30 ? { status, body } : undefined) });
    const outcomes = new Set();
    const onRetry = (retry) => outcomes.add(`${retry.outcome} ${retry.status}`);
    const options = { ...QUICK, spool: fileSpool(scratchFolder()), maxBatchSamples: 6, onRetry };
    const { writer } = writerFor(receiver, options);
    pushGrid(writer, 3, 20);
    expect(await writer.flush()).toMatchObject({ sent: 60, rejected: 0 });
    expect([receiver.total(), [...outcomes]]).toEqual([60, [`retryable ${status}`]]);
    await writer.close();
  });

  test('is not seen in a label that the receiver quotes', async () => {
    const refusal = { status: 400, body: 'invalid series m{error="SSL certificate expired",hint="HTTPS port"}' };
    const { writer } = writerFor(
      await startReceiver({ answer: (request) => (holds(0)(request) ? refusal : undefined) }),
    );
    pushGrid(writer, 4, 1);
    expect(await writer.flush()).toMatchObject({ sent: 3, rejected: 1 });
  });

  const needsNewToken = () =>
    startReceiver({ answer: ({ headers }) => (headers.authorization === 'Bearer new' ? undefined : { status: 401 }) });

  test('waits for a token function to give a new token', async () => {
    const token = vi.fn(() => (token.mock.calls.length > 3 ? 'new' : 'expired'));
    const { writer } = writerFor(await needsNewToken(), QUICK, { auth: { token } });
    pushGrid(writer, 3, 2);
    expect(await writer.flush()).toMatchObject({ sent: 6, retries: 3 });
  });

  test.each([
    ['a fixed token', 'expired', true],
    ['splitRefused: false', () => 'expired', false],
  ])('is final with %s', async (_, token, splitRefused) => {
    const { writer } = writerFor(await needsNewToken(), { splitRefused }, { auth: { token } });
    pushGrid(writer, 3, 2);
    expect(await writer.flush()).toMatchObject({ rejected: 6, requests: 1 });
  });

  test('that only one series gets, as from a firewall, costs only that series', async () => {
    const receiver = await startReceiver({ answer: (request) => (holds(0)(request) ? { status: 403 } : undefined) });
    const { writer, losses } = writerFor(receiver, QUICK, { auth: { token: () => 'token' } });
    pushGrid(writer, 3, 4);
    expect(await writer.flush({ timeoutMs: 20_000 })).toMatchObject({ sent: 8, rejected: 4 });
    expect(losses).toMatchObject([{ series: ['m{id="0"}'], status: 403 }]);
  });
});

describe.each([
  ['in memory', () => undefined],
  ['in a spool', () => fileSpool(scratchFolder())],
])('what waits %s', (_, makeSpool) => {
  test('gets past a first batch whose only series always gets 500', async () => {
    const receiver = await startReceiver({ answer: (request) => (holds(0)(request) ? { status: 500 } : undefined) });
    const { writer } = writerFor(receiver, { ...QUICK, spool: makeSpool(), maxBatchSamples: 5 });
    pushGrid(writer, 1, 10);
    for (const step of range(10)) writer.push('good', {}, step, T0 + step);
    expect(await writer.flush({ timeoutMs: 20_000 })).toMatchObject({ sent: 10, rejected: 10 });
    expect(receiver.values('good')).toEqual(range(10));
    await writer.close();
  });

  test('loses nothing to a single sample that is sent ahead just as an outage ends', async () => {
    for (const end of range(8, 5)) {
      const receiver = await startReceiver({ answer: (_, index) => (index < end ? { status: 500 } : undefined) });
      const { writer } = writerFor(receiver, { ...QUICK, spool: makeSpool(), maxBatchSamples: 5 });
      for (const id of range(3)) for (const step of range(10)) writer.push('m', { id }, step, T0 + step);
      expect([(await writer.close()).sent, receiver.total()]).toEqual([30, 30]);
    }
  });
});

test('the other half of a refused batch gets past a series that always gets 500', async () => {
  const answer = (request) => {
    if (request.series.length > 1) return { status: 413 };
    return holds(0)(request) ? { status: 500 } : undefined;
  };
  const receiver = await startReceiver({ answer });
  const { writer } = writerFor(receiver, QUICK);
  pushGrid(writer, 2, 5);
  expect(await writer.flush({ timeoutMs: 20_000 })).toMatchObject({ sent: 5, rejected: 5 });
  expect(receiver.values('m{id="1"}')).toEqual(range(5));
});
