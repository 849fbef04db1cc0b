import { randomBytes } from 'node:crypto';
import { describe, expect, test, vi } from 'vitest';
import {
  client,
  collect,
  digest,
  drain,
  expectEcho,
  failure,
  fakeTimers,
  HOST,
  never,
  pair,
  promisingCrypto,
  recordTypes,
  serve,
  sleep,
  tap,
  text,
  until,
} from './rig.js';

async function tapped(options) {
  const transport = tap();
  const connection = await pair({ transport, ...options });
  transport.writes.length = 0;
  return { ...connection, transport };
}

describe('buffering', () => {
  test.each([
    ['flush', (tls) => tls.flush()],
    ['read', (tls) => void tls.read().catch(() => {})],
    ['available', (tls) => tls.available()],
    ['peek', (tls) => tls.peek()],
    ['stop', (tls) => tls.stop()],
    ['end', (tls) => tls.end()],
  ])('small writes gather into one record, which leaves on %s()', async (_name, trigger) => {
    const { tls, peer, transport } = await tapped();
    const got = collect(peer);
    for (const part of ['a', 'é', new Uint8Array([0x63]), '', Buffer.from('d')]) await tls.write(part);
    await sleep(20);
    expect(transport.writes).toEqual([]);
    await trigger(tls);
    await until(() => got.chunks.length);
    expect(text(got.bytes())).toBe('aécd');
    expect(recordTypes(transport.writes).filter((type) => type === 23)).toHaveLength(1);
  });

  test('while a read waits, awaited writes leave together at the end of the tick', async () => {
    const { tls, peer, transport } = await tapped();
    peer.pipe(peer);
    const line = tls.readLine();
    for (const letter of 'one at a time\n') await tls.write(letter);
    expect(await line).toBe('one at a time');
    expect(recordTypes(transport.writes)).toEqual([23]);
  });

  test('a read that is served at once still sends the tail of a write that is under way', async () => {
    const { tls, peer } = await pair();
    const got = collect(peer);
    peer.write('x');
    await until(() => tls.available());
    const writing = tls.write(new Uint8Array(200_001));
    await tls.read();
    await writing;
    await until(() => got.bytes().length === 200_001);
  });

  test.each([
    [undefined, [16_383, 16_384, 16_385, 65_536, 65_537]],
    [512, [511, 512, 513, 16_385]],
  ])('a buffer of size %s sends views around its size once, and leaves when full', async (send, sizes) => {
    const { tls, peer, transport } = await tapped({ bufferSizes: send && { send } });
    const got = collect(peer);
    const sent = [];
    for (const size of sizes) {
      const view = randomBytes(size + 20).subarray(7, 7 + size);
      sent.push(Buffer.from(view));
      transport.writes.length = 0;
      await tls.write(view);
      view.fill(0);
      expect(recordTypes(transport.writes)).toHaveLength(Math.floor(size / (send ?? 16_384)));
      await tls.flush();
    }
    await tls.stop();
    expect(digest(await got.ended)).toBe(digest(Buffer.concat(sent)));
  });

  test('each flight is one transport write, followed by its flush', async () => {
    const transport = tap();
    const flushedAt = [];
    transport.flush = async () => void flushedAt.push(transport.writes.length);
    await pair({ transport });
    expect(transport.writes.map((flight) => recordTypes([flight]))).toEqual([[22], [22, 20, 22]]);
    expect(flushedAt).toEqual([1, 2]);
  });

  test('what the transport is given never changes afterwards', async () => {
    const { tls, peer, transport } = await tapped();
    peer.pipe(peer);
    const copies = [];
    const { write } = transport;
    transport.write = (data) => {
      copies.push(digest(data));
      return write(data);
    };
    for (const size of [10, 40_000, 10, 100_000]) await expectEcho(tls, randomBytes(size));
    expect(transport.writes.map(digest)).toEqual(copies);
  });
});

describe.each([
  ['nobleCrypto', undefined],
  ['a provider of promises', promisingCrypto()],
])('with %s', (_name, crypto) => {
  test('concurrent writes keep their order and never interleave', async () => {
    const { tls, peer } = await pair({ crypto });
    const got = collect(peer);
    const parts = [3, 200_000, 1, 0, 16_384, 70_000, 5].map((size) => randomBytes(size));
    const calls = parts.flatMap((part, index) => (index % 3 ? tls.write(part) : [tls.write(part), tls.flush()]));
    await Promise.all([...calls, tls.stop()]);
    expect(digest(await got.ended)).toBe(digest(Buffer.concat(parts)));
    expect(tls.lastError).toBeUndefined();
  });

  test('an array may be reused as soon as its write has resolved', async () => {
    const { tls, peer } = await pair({ crypto });
    const got = collect(peer);
    const scratch = new Uint8Array(32_768);
    for (let round = 1; round <= 8; round++) await tls.write(scratch.fill(round));
    scratch.fill(0);
    await tls.stop();
    const expected = Buffer.concat(Array.from({ length: 8 }, (_, round) => Buffer.alloc(32_768, round + 1)));
    expect(digest(await got.ended)).toBe(digest(expected));
  });

  test('2 MB is echoed while it is still being written', async () => {
    const { tls, peer } = await pair({ crypto });
    peer.pipe(peer);
    await expectEcho(tls, randomBytes(2_000_000));
  });

  test('calls made during the handshake wait for it', async () => {
    const tls = client({ crypto });
    const calls = [tls.connect(HOST, (await serve()).port), tls.write('early\n'), tls.flush(), tls.readLine()];
    expect((await Promise.all(calls))[3]).toBe('early');
  });

  test('end() sends close_notify and goes on reading', async () => {
    const { tls, peer } = await pair({ crypto, server: { allowHalfOpen: true } });
    const got = collect(peer);
    await tls.write('request');
    await Promise.all([tls.end(), tls.end()]);
    expect((await failure(tls.write('more'))).code).toBe('CLOSED');
    peer.end(`reply to ${await got.ended}`);
    expect(await drain(tls)).toEqual({ bytes: Buffer.from('reply to request') });
    expect(tls.lastError).toBeUndefined();
  });
});

describe('volume', () => {
  test.each(['awaited', 'all at once'])('200,000 one-byte writes, %s, make full records', async (mode) => {
    const { tls, peer, transport } = await tapped();
    const got = collect(peer);
    const bytes = randomBytes(200_000);
    const calls = [];
    for (let at = 0; at < bytes.length; at++) {
      const call = tls.write(bytes.subarray(at, at + 1));
      if (mode === 'awaited') await call;
      else calls.push(call);
    }
    await Promise.all(calls);
    await tls.stop();
    expect(digest(await got.ended)).toBe(digest(bytes));
    expect(recordTypes(transport.writes)).toEqual([...Array(13).fill(23), 21]);
  });

  test('a network that takes nothing holds a large write back, without a time limit', async () => {
    const { tls, transport } = await tapped();
    fakeTimers();
    let handed = 0;
    transport.write = (data) => {
      handed += data.length;
      return never();
    };
    const writing = tls.write(new Uint8Array(50_000_000));
    expect(await Promise.race([writing, vi.advanceTimersByTimeAsync(600_000).then(() => 'held')])).toBe('held');
    expect(handed).toBeLessThan(100_000);
    tls.destroy();
    expect((await failure(writing)).code).toBe('ABORTED');
  });
});

test('data that is not bytes or text is refused, and the connection lives on', async () => {
  const { tls, peer } = await pair();
  peer.pipe(peer);
  for (const bad of [undefined, null, 5, [1], new ArrayBuffer(1), new Uint16Array(1)]) {
    expect((await failure(tls.write(bad))).message).toMatch(/must be a Uint8Array or a string/);
  }
  await expectEcho(tls, randomBytes(5));
});
