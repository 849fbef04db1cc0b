import { TlsError } from '../../errors/tls-error.ts';
import type { Step } from '../channel.ts';
import type { Session } from '../session.ts';
import { receiveCertificate } from './certificate.ts';
import { receiveCertificateRequest, sendCertificate, sendCertificateVerify } from './client-auth.ts';
import { sendClientHello } from './client-hello.ts';
import type { Handshake, Link } from './context.ts';
import { type Established, establish } from './established.ts';
import { receiveFinished, sendFinished } from './finished.ts';
import { deriveMasterSecret, deriveSecrets } from './key-schedule.ts';
import {
  checkResumption,
  enlist,
  newSession,
  type Resumable,
  receiveTicket,
  renewSession,
  vetSession,
} from './resumption.ts';
import { receiveServerHello } from './server-hello.ts';

/** All that the handshake protocol does in the life of a connection. It ends only by throwing. */
export function* converse(link: Link, session: Session | undefined): Step<never> {
  yield* handshake(link, session);
  for (;;) {
    yield* link.channel.receiveHelloRequest();
    if (link.channel.closed) continue;
    const refusal = whyNotRenegotiate(link);
    if (refusal) {
      link.unmetRequest = `The server had asked to renegotiate, often a way to get a client certificate. ${refusal}`;
      link.warn(link.unmetRequest);
      link.channel.sendWarning('no_renegotiation');
    } else {
      yield* handshake(link, undefined);
    }
  }
}

function* handshake(link: Link, session: Session | undefined): Step<void> {
  link.channel.step = 'ClientHello';
  const now = link.config.now();
  const resumable = session && (yield* vetSession(link, session, now));
  enlist(link, resumable?.session);
  const offer = sendClientHello(link, now, resumable?.session);
  const started: Handshake = { ...offer, hello: yield* receiveServerHello(offer) };
  const established = yield* resumable && started.hello.resumed ? resumed(started, resumable) : full(started);
  link.channel.endHandshake();
  link.unmetRequest = undefined;
  link.established = established;
  enlist(link, established.session);
}

/** RFC 5246 §7.3, figure 1, with the ticket of RFC 5077. */
function* full(handshake: Handshake): Step<Established> {
  const { chain, server } = yield* receiveCertificate(handshake);
  const agreement = yield* handshake.hello.suite.keyExchange.agree(handshake, server);
  const request = yield* receiveCertificateRequest(handshake);
  yield* receiveServerHelloDone(handshake);

  const signer = request && sendCertificate(handshake, request);
  handshake.link.channel.send('ClientKeyExchange', (writer) => writer.bytes(agreement.clientKeyExchange));
  const secrets = yield* deriveSecrets(handshake, deriveMasterSecret(handshake, agreement));
  if (signer) yield* sendCertificateVerify(handshake, signer);
  const clientFinished = sendFinished(handshake, secrets);

  const ticket = yield* receiveTicket(handshake);
  const serverFinished = yield* receiveFinished(handshake, secrets);

  const session = newSession(handshake, { chain, server, agreement, secrets, ticket });
  const { group } = agreement;
  return establish(handshake, { chain, server, group, secrets, clientFinished, serverFinished, session });
}

/** RFC 5246 §7.3, figure 2. */
function* resumed(handshake: Handshake, { session: old, server }: Resumable): Step<Established> {
  const { chain, group, masterSecret } = checkResumption(handshake, old);
  const secrets = yield* deriveSecrets(handshake, masterSecret);

  const ticket = yield* receiveTicket(handshake);
  const serverFinished = yield* receiveFinished(handshake, secrets);

  const clientFinished = sendFinished(handshake, secrets);

  const session = renewSession(handshake, old, ticket);
  return establish(handshake, { chain, server, group, secrets, clientFinished, serverFinished, session });
}

function* receiveServerHelloDone({ link }: Handshake): Step<void> {
  const body = yield* link.channel.receive('ServerHelloDone');
  if (body.length > 0) throw new TlsError('BAD_HELLO_DONE', "The server's ServerHelloDone is not empty");
}

/** RFC 5746 §4.2 and RFC 7627 §5.4: without both extensions, an attacker can splice two handshakes together. */
function whyNotRenegotiate({ config, established }: Link): string | undefined {
  if (!established?.hello.secureRenegotiation)
    return 'It was declined: the server lacks secure renegotiation (RFC 5746)';
  if (!established.hello.extendedMasterSecret)
    return 'It was declined: the server lacks extended master secret (RFC 7627)';
  return config.renegotiation ? undefined : 'It was declined: pass `renegotiation: true` to allow it';
}
