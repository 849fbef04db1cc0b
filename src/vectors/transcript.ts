import { EMPTY } from '../codec/bytes.ts';
import type { CryptoProvider } from '../crypto/provider.ts';
import { SCHEMES } from '../crypto/schemes.ts';
import { ClientEngine } from '../engine/engine.ts';
import type { EngineOptions } from '../engine/options.ts';
import type { Session } from '../engine/session.ts';
import { fullProfile } from '../legacy/index.ts';
import { trustAnchors } from '../x509/index.ts';
import { type Check, check, expectBytes, expectSame, type Pause, within } from './check.ts';
import { type Pace, perform } from './driver.ts';
import { groupName } from './primitives.ts';
import { RecordedRandom } from './recorded-random.ts';
import { count, fields, flag, hex, list, nullable, oneOf, optional, type Parsed, text, version } from './shape.ts';

export const clientShape = fields({
  serverName: text,
  anchors: list(hex),
  now: count,
  profile: optional(oneOf('full')),
  // Always given, since the default order depends on the provider.
  cipherSuites: list(text),
  groups: optional(list(groupName)),
  alpn: optional(list(text)),
  minVersion: optional(version),
  maxVersion: optional(version),
  maxFragmentLength: optional(oneOf(512, 1024, 2048, 4096)),
  renegotiation: optional(flag),
  clientAuth: optional(fields({ cert: list(hex), key: hex })),
});

const stepShape = fields({
  do: oneOf('start', 'receive', 'write', 'close'),
  bytes: optional(hex),
  sends: optional(hex),
  delivers: optional(hex),
});

const agreedShape = fields({
  version,
  cipherSuite: text,
  group: nullable(groupName),
  alpn: nullable(text),
  resumed: flag,
  keyLog: optional(list(text)),
  exporter: optional(fields({ label: text, context: optional(hex), output: hex })),
});

const errorShape = fields({ code: text, alert: text, direction: oneOf('sent', 'received') });

const connectionShape = fields({
  random: hex,
  steps: list(stepShape),
  agreed: optional(agreedShape),
  error: optional(errorShape),
});

type Connection = Parsed<typeof connectionShape>;

/** The engine's options for the `client` of a transcript. */
export function engineOptions(client: Parsed<typeof clientShape>, crypto: CryptoProvider): EngineOptions {
  const { serverName: _, anchors, now, profile, ...options } = client;
  const offer = {
    signatureSchemes: SCHEMES.flatMap(({ name, pssKey }) => (pssKey ? [] : name)),
    omit: ['padding'],
  } as const;
  return {
    ...options,
    ...offer,
    trust: trustAnchors(anchors),
    now: () => now,
    profile: profile && fullProfile,
    crypto,
  };
}

export const transcript: Check = check(
  { client: clientShape, connections: list(connectionShape) },
  async ({ client, connections }, crypto, pause) => {
    const options = engineOptions(client, crypto);
    for (const pace of ['whole', 'bytewise'] as const) {
      let session: Session | undefined;
      for (const [index, connection] of connections.entries()) {
        const where = `${pace}, connection ${index}`;
        session = await within(where, () => replay(connection, options, client.serverName, session, pace, pause));
      }
    }
  },
);

/** Gives the session for the next connection to offer. */
async function replay(
  { random, steps, agreed, error }: Connection,
  options: EngineOptions,
  serverName: string,
  session: Session | undefined,
  pace: Pace,
  pause: Pause,
): Promise<Session | undefined> {
  if (!agreed === !error) throw new Error('it must have one of agreed and error');
  const source = new RecordedRandom(random);
  const keyLog: string[] = [];
  const engine = new ClientEngine({ ...options, random: source.draw, keyLog: (line) => keyLog.push(line) });
  engine.reset(serverName, session);

  for (const [index, step] of steps.entries()) {
    await pause();
    await within(`step ${index}`, async () => {
      expectSame('is the start', step.do === 'start', index === 0);
      expectSame('has bytes', Boolean(step.bytes?.length), step.do === 'receive' || step.do === 'write');
      if (agreed && step.do === 'close') checkAgreed(engine, agreed, keyLog);
      const { sends, delivers } = await perform(engine, step, pace);
      if (error && index === steps.length - 1) checkError(engine, error);
      else if (engine.lastError) throw engine.lastError;
      expectBytes('sends', sends, step.sends ?? EMPTY);
      expectBytes('delivers', delivers, step.delivers ?? EMPTY);
    });
  }
  if (agreed)
    expectSame(
      'has a close step',
      steps.some((step) => step.do === 'close'),
      true,
    );
  expectSame('final state', engine.state, ClientEngine.CLOSED);
  source.end();
  return engine.session;
}

function checkAgreed(engine: ClientEngine, agreed: Parsed<typeof agreedShape>, keyLog: string[]): void {
  for (const field of ['version', 'cipherSuite', 'group', 'alpn', 'resumed'] as const) {
    expectSame(field, engine.info?.[field] ?? null, agreed[field]);
  }
  if (agreed.keyLog) expectSame('keyLog', keyLog.join(), agreed.keyLog.join());
  if (agreed.exporter) {
    const { label, context, output } = agreed.exporter;
    expectBytes('exporter', engine.exportKeyingMaterial(output.length, label, context), output);
  }
}

function checkError({ lastError }: ClientEngine, { code, alert, direction }: Parsed<typeof errorShape>): void {
  expectSame('error code', lastError?.code ?? null, code);
  expectSame('alert', lastError?.alert?.name ?? null, alert);
  expectSame('direction of the alert', lastError?.alert?.direction ?? null, direction);
}
