// Asks PostgreSQL how this connection is protected. pg reads the password from PGPASSWORD.
import { readFileSync } from 'node:fs';
import { pgStream } from 'bruin-tls/node';
import pg from 'pg';

const [connectionString, caFile] = process.argv.slice(2);
if (!connectionString) throw new Error('Usage: pg.ts postgres://USER@HOST:PORT/DATABASE [CA_FILE]');

const client = new pg.Client({
  connectionString,
  ssl: false,
  stream: pgStream({ ca: caFile && readFileSync(caFile) }),
});

await client.connect();
const { rows } = await client.query('SELECT ssl, version, cipher FROM pg_stat_ssl WHERE pid = pg_backend_pid()');
console.log(JSON.stringify(rows[0]));
await client.end();
