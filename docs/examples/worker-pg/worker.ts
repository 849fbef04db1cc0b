// A Cloudflare Worker that queries a PostgreSQL server under a private CA, with pg as it is.
import { connect } from 'cloudflare:sockets';
import { StreamClient } from 'bruin-tls';
import { setTransport } from 'bruin-tls/net';
import pg from 'pg';

interface Env {
  /** Such as `postgres://user:password@db.example:5432/shop`. */
  readonly DATABASE_URL: string;
  /** The private CA's certificate, as PEM. */
  readonly CA: string;
}

setTransport(() => new StreamClient((hostname, port) => connect({ hostname, port }, { allowHalfOpen: true })));

export default {
  async fetch(_request: Request, env: Env): Promise<Response> {
    const client = new pg.Client({ connectionString: env.DATABASE_URL, ssl: { ca: env.CA } });
    try {
      await client.connect();
      const { rows } = await client.query('SELECT version FROM pg_stat_ssl WHERE pid = pg_backend_pid()');
      return Response.json(rows[0]);
    } catch (error) {
      return new Response((error as Error).message, { status: 502 });
    } finally {
      await client.end();
    }
  },
};
