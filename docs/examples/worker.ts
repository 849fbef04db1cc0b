// A Cloudflare Worker that fetches a page from a server under a private CA, which the platform's own TLS cannot trust.
import { connect } from 'cloudflare:sockets';
import { SessionCache, SSLClient, StreamClient, TlsError, type Trust, trustAnchors } from 'bruin-tls';
import { webCrypto } from 'bruin-tls/webcrypto';

interface Env {
  readonly HOST: string;
  readonly PORT: string;
  /** The private CA's certificate, as PEM. */
  readonly CA: string;
}

// These outlive a request, so later ones resume the session. A socket must not.
const sessionCache = new SessionCache(8);
let trust: Trust | undefined;

export default {
  async fetch(_request: Request, env: Env): Promise<Response> {
    trust ??= trustAnchors(env.CA);
    const transport = new StreamClient((hostname, port) => connect({ hostname, port }, { allowHalfOpen: true }));
    const tls = new SSLClient(transport, { trust, sessionCache, crypto: webCrypto });
    try {
      await tls.connect(env.HOST, Number(env.PORT));
      await tls.write(`GET / HTTP/1.0\r\nHost: ${env.HOST}\r\n\r\n`);
      const reply = await new Response(tls.readable).text();
      return new Response(reply, { headers: { 'tls-resumed': String(tls.info?.resumed) } });
    } catch (error) {
      if (error instanceof TlsError) return new Response(`${error.code}: ${error.message}`, { status: 502 });
      throw error;
    } finally {
      await tls.stop();
    }
  },
};
