import { type nobleCrypto, type Session, SSLClient, trustAnchors } from 'bruin-tls';
import { SocketClient } from 'bruin-tls/node';
import { type Contestant, LOOPBACK, needsP256, once, type Phases } from './contestant.ts';

type Provider = typeof nobleCrypto;
type Options = ConstructorParameters<typeof SSLClient>[1];

const trusts = new Map<string, Options['trust']>();
let fullProfile: Options['profile'];

/** Options that add the time of each phase to `phases`. */
function stopwatch(provider: Provider, phases: Phases): Pick<Options, 'crypto' | 'trace'> {
  let certificateAt: number | undefined;
  let chainChecked = false;
  function timed<T>(phase: keyof Phases, work: () => T): T {
    const start = performance.now();
    const stop = (): void => {
      phases[phase] += performance.now() - start;
    };
    const result = work();
    if (result instanceof Promise) return result.finally(stop) as T;
    stop();
    return result;
  }
  type Share = Awaited<ReturnType<Provider['keyShare']>>;
  const timedShare = (share: Share): Share => ({
    publicKey: share.publicKey,
    agree: (peerKey) => timed('keyExchange', () => share.agree(peerKey)),
  });
  return {
    trace({ type }) {
      if (type === 'Certificate') certificateAt = performance.now();
      else if (certificateAt !== undefined && !chainChecked) {
        phases.chain = performance.now() - certificateAt;
        chainChecked = true;
      }
    },
    crypto: {
      ...provider,
      verify: (...what) =>
        chainChecked ? timed('signature', () => provider.verify(...what)) : provider.verify(...what),
      keyShare(...what) {
        const share = timed('keyExchange', () => provider.keyShare(...what));
        return 'then' in share ? share.then(timedShare) : timedShare(share);
      },
    },
  };
}

export function bruin(provider: Provider): Contestant {
  return {
    speaks: () => true,
    async connect({ port, serverName, ca, suite }, { session, phases } = {}) {
      if (!suite.isDefault) fullProfile ??= (await import('bruin-tls/legacy')).fullProfile;
      const tls = new SSLClient(new SocketClient(), {
        trust: once(trusts, ca, () => trustAnchors(ca)),
        serverName,
        crypto: provider,
        profile: suite.isDefault ? undefined : fullProfile,
        cipherSuites: [suite.name],
        groups: needsP256(suite) ? ['x25519', 'secp256r1'] : ['x25519'],
        session: session as Session | undefined,
        ...(phases && stopwatch(provider, phases)),
      });
      await tls.connect(LOOPBACK, port);
      return {
        get suite() {
          return tls.info?.cipherSuite;
        },
        get resumed() {
          return tls.info?.resumed === true;
        },
        session: () => tls.session,
        write: (bytes) => tls.write(bytes),
        async receive(length) {
          for (let left = length; left > 0; ) {
            const chunk = await tls.read();
            if (!chunk) throw new Error('The server closed');
            left -= chunk.length;
          }
        },
        close: () => tls.stop(),
      };
    },
  };
}
