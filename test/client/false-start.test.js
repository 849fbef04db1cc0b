import { describe, expect, test, vi } from 'vitest';
import {
  client,
  collect,
  expectEcho,
  failure,
  fakeTimers,
  HOST,
  promisingCrypto,
  serve,
  sleep,
  tap,
  text,
  until,
} from './rig.js';

/** A connection after its false start, where the server's last flight is held back until `release(change?)`. */
async function early(options) {
  let got;
  const { port } = await serve((socket) => {
    got = collect(socket.pipe(socket));
  });
  const transport = tap();
  const { read } = transport;
  let release;
  const released = new Promise((resolve) => {
    release = (change = (flight) => flight) => resolve(change);
  });
  transport.read = async () => {
    const chunk = await read();
    if (transport.writes.length < 2) return chunk;
    transport.read = read;
    return (await released)(chunk);
  };
  const tls = client({ falseStart: true, ...options }, transport);
  await tls.connect(HOST, port);
  return { tls, transport, release, received: () => text(got?.bytes() ?? '') };
}

/** Flips a bit of the server's Finished, which is the record after its ChangeCipherSpec. */
function forge(flight) {
  const at = Buffer.from(flight).indexOf(Buffer.of(20, 3, 3, 0, 1, 1)) + 20;
  return flight.with(at, flight[at] ^ 1);
}

describe.each([
  ['nobleCrypto', undefined],
  ['a provider of promises', promisingCrypto()],
])('with %s', (_name, crypto) => {
  test("data leaves before the server's Finished, and nothing is read, exported or cached until then", async () => {
    const { tls, release, received } = await early({ crypto });
    await Promise.all([tls.write('early\n'), tls.flush()]);
    await until(() => received() === 'early\n');
    expect([tls.connected(), tls.available(), tls.session, tls.getSession(HOST)]).toEqual([
      true,
      0,
      undefined,
      undefined,
    ]);
    expect(() => tls.exportKeyingMaterial(8, 'label')).toThrow(/after the handshake/);
    release();
    expect(await tls.readLine()).toBe('early');
    expect(tls.getSession(HOST)).toBe(tls.session);
    expect(tls.exportKeyingMaterial(8, 'label')).toHaveLength(8);
    await expectEcho(tls, Buffer.from('later'));
  });

  test.each([
    ['a good one', undefined, undefined],
    ['a forged one', forge, 'BAD_MAC'],
    ["the pipe's end", () => null, 'TRUNCATED'],
  ])("stop() waits for the server's Finished, and tells of %s", async (_what, change, code) => {
    const { tls, release, received } = await early({ crypto, allowTruncation: true });
    await tls.write('early');
    const stopping = tls.stop();
    await until(() => received() === 'early');
    expect(await Promise.race([stopping, sleep(20).then(() => 'waits')])).toBe('waits');
    release(change);
    await stopping;
    expect(tls.lastError?.code).toBe(code);
  });

  test('end() and reads reject for a forged Finished', async () => {
    const { tls, release } = await early({ crypto });
    const calls = [tls.end(), tls.read()].map(failure);
    release(forge);
    expect(await Promise.all(calls)).toMatchObject([{ code: 'BAD_MAC' }, { code: 'BAD_MAC', phase: 'handshake' }]);
    expect(tls.getSession(HOST)).toBeUndefined();
  });
});

test('the handshake timer goes on after connect()', async () => {
  fakeTimers();
  const { tls } = await early();
  const reading = failure(tls.read());
  await vi.advanceTimersByTimeAsync(30_000);
  expect(await reading).toMatchObject({ code: 'TIMEOUT', phase: 'handshake' });
});
