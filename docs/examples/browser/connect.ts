import type { SSLClient } from 'bruin-tls';
import { createClient, PORT, type Settings } from './client.ts';
import { milliseconds, showTable, showText } from './view.ts';

const MAX_SHOWN = 65_536;

/** Connects, and shows each handshake message, the chain and the reply to a GET. */
export async function connect(settings: Settings): Promise<string> {
  const addMessage = showTable('Handshake', 'Time', 'Direction', 'Message', 'Bytes');
  const tls = createClient(settings, {
    trace: ({ time, direction, type, length }) =>
      addMessage(milliseconds(time), direction === 'sent' ? '→ sent' : '← received', type, String(length)),
  });
  try {
    await tls.connect(settings.serverName, PORT);
    const addCertificate = showTable('Chain', 'Subject', 'Issuer', 'Names', 'Expires');
    for (const { subject, issuer, names, notAfter } of tls.info?.peerCertificates ?? []) {
      addCertificate(subject, issuer, names.join(', '), notAfter.toISOString().slice(0, 10));
    }
    await tls.write(`GET / HTTP/1.0\r\nHost: ${settings.serverName}\r\n\r\n`);
    await showReply(tls);
    return `Verified ${settings.serverName}: ${tls.info?.version}, ${tls.info?.cipherSuite}, ${tls.info?.group}`;
  } finally {
    await tls.stop();
  }
}

async function showReply(tls: SSLClient): Promise<void> {
  const signal = AbortSignal.timeout(10_000);
  const decoder = new TextDecoder();
  let reply = '';
  try {
    while (reply.length < MAX_SHOWN) {
      const chunk = await tls.read(undefined, { signal });
      if (!chunk) break;
      reply += decoder.decode(chunk, { stream: true });
    }
  } finally {
    showText('Reply', reply.trimEnd());
  }
}
