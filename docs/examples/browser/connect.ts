import type { ConnectionInfo } from 'bruin-tls';
import { createFetch } from 'bruin-tls/fetch';
import { clientSetup, type Settings } from './settings.ts';
import { milliseconds, showNote, showTable, showText } from './view.ts';

const MAX_SHOWN = 65_536;
const REPLY_MS = 10_000;

/** Connects, and shows each handshake message, the chain and the reply to a GET. */
export async function connect(settings: Settings): Promise<string> {
  const { transport, options } = clientSetup(settings);
  const addMessage = showTable('Handshake', ['Time', 'Direction', 'Message', 'Bytes']);
  let agreed = '';
  const fetch = createFetch({
    ...options,
    transport,
    responseTimeoutMs: REPLY_MS,
    trace: ({ time, direction, type, length }) =>
      addMessage(milliseconds(time), direction === 'sent' ? '→ sent' : '← received', type, String(length)),
    onConnection(info) {
      agreed = [info.version, info.cipherSuite, info.group].join(', ');
      showChain(info.peerCertificates);
    },
  });
  try {
    await showReply(await fetch(`https://${settings.serverName}/`, { redirect: 'manual' }));
    return `Verified ${settings.serverName}: ${agreed}`;
  } catch (error) {
    // As the platform's does, this fetch fails with a TypeError. The TlsError is its cause.
    throw (error as Error).cause ?? error;
  } finally {
    await fetch.close();
  }
}

function showChain(chain: ConnectionInfo['peerCertificates']): void {
  const addCertificate = showTable('Chain', ['Subject', 'Issuer', 'Expires']);
  for (const { subject, issuer, notAfter } of chain) {
    addCertificate(subject, issuer, notAfter.toJSON()?.slice(0, 10) ?? 'unknown');
  }
  showNote(`The first is for ${chain[0]?.names.join(', ')}.`);
}

async function showReply({ status, statusText, headers, body }: Response): Promise<void> {
  const head = [`${status} ${statusText}`, ...[...headers].map(([name, value]) => `${name}: ${value}`)];
  const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
  let text = '';
  try {
    while (reader && text.length <= MAX_SHOWN) {
      const { done, value } = await reader.read();
      if (done) break;
      text += value;
    }
  } finally {
    showText('Reply', [...head, '', text.slice(0, MAX_SHOWN).trimEnd()].join('\n'));
  }
  if (text.length <= MAX_SHOWN) return;
  showNote(`The reply goes on. Only the first ${MAX_SHOWN.toLocaleString('en')} characters of its body are shown.`);
  await reader?.cancel();
}
