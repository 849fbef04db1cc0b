import { execFileSync } from 'node:child_process';
import { chownSync, existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { pgStream } from 'bruin-tls/node';
import pg from 'pg';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { freePort } from '../node/observe.js';
import { makePki } from '../support/pki.js';
import { findProgram, missing } from '../support/programs.js';
import { startDaemon } from './daemon.js';
import { makeFolder, runExample } from './run-example.js';

const DEBIAN = '/usr/lib/postgresql';

function findPostgres(name) {
  const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN) : [];
  return versions.map((version) => join(DEBIAN, version, 'bin', name)).find(existsSync) ?? findProgram(name);
}

/** PostgreSQL refuses to run as root. */
function serverUser() {
  if (process.getuid?.() !== 0) return {};
  const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'postgres'])));
  return { uid, gid };
}

describe.skipIf(missing('PostgreSQL', findPostgres('initdb')))('pg, with PostgreSQL', () => {
  const pki = makePki();
  const password = 'correct horse';
  let folder;
  let server;
  let port;

  beforeAll(async () => {
    folder = makeFolder();
    port = await freePort();
    const data = join(folder.path, 'data');
    const init = ['-D', data, '-U', 'bruin', '--no-sync', '--no-locale', '--auth=scram-sha-256'];
    init.push(`--pwfile=${folder.file('password', password)}`);
    const settings = {
      listen_addresses: '127.0.0.1',
      port,
      unix_socket_directories: '',
      hba_file: folder.file('hba.conf', 'hostssl all all 127.0.0.1/32 scram-sha-256\n'),
      ssl: 'on',
      ssl_cert_file: folder.file('server.pem', pki.cert),
      ssl_key_file: folder.file('server.key', pki.key),
      fsync: 'off',
    };
    const user = { ...serverUser(), cwd: folder.path };
    if (user.uid) {
      for (const name of ['', ...readdirSync(folder.path)]) chownSync(join(folder.path, name), user.uid, user.gid);
    }
    execFileSync(findPostgres('initdb'), init, user);
    const args = Object.entries(settings).flatMap(([name, value]) => ['-c', `${name}=${value}`]);
    server = await startDaemon(findPostgres('postgres'), ['-D', data, ...args], /ready to accept connections/, user);
  });

  afterAll(async () => {
    await server?.close();
    folder?.remove();
  });

  const url = () => `postgres://bruin@127.0.0.1:${port}/postgres`;
  const config = (options) => ({
    ...{ host: '127.0.0.1', port, user: 'bruin', password, database: 'postgres' },
    ssl: false,
    stream: pgStream({ ca: pki.ca, ...options }),
  });

  it('runs the example, which logs in by SCRAM', async () => {
    const result = await runExample('pg', [url(), folder.file('ca.pem', pki.ca)], { PGPASSWORD: password });
    expect(result).toMatchObject({ status: 0 });
    expect(JSON.parse(result.stdout)).toEqual({
      ssl: true,
      version: 'TLSv1.2',
      cipher: expect.stringMatching(/^ECDHE/),
    });
  });

  it('serves a pool, with large values both ways', async () => {
    const pool = new pg.Pool({ ...config(), max: 3, keepAlive: true });
    const values = Array.from({ length: 9 }, (_, i) => `${i}`.repeat(200_000));
    const results = await Promise.all(values.map((value) => pool.query('SELECT $1::text AS value', [value])));
    await pool.end();
    expect(results.map(({ rows }) => rows[0].value)).toEqual(values);
  });

  it("binds SCRAM to the server's certificate", async () => {
    const client = new pg.Client({ ...config(), enableChannelBinding: true });
    let mechanism;
    client.connection.on('authenticationSASLContinue', () => {
      mechanism = client.saslSession.mechanism;
    });
    await client.connect();
    await client.end();
    expect(mechanism).toBe('SCRAM-SHA-256-PLUS');
  });

  it.each([
    [{ ca: undefined }, 'UNABLE_TO_GET_ISSUER_CERT_LOCALLY'],
    [{ servername: 'other.test' }, 'ERR_TLS_CERT_ALTNAME_INVALID'],
  ])('refuses the server under %o', async (options, code) => {
    await expect(new pg.Client(config(options)).connect()).rejects.toMatchObject({ code });
  });

  it("passes on the server's refusal of a password", async () => {
    await expect(new pg.Client({ ...config(), password: 'wrong' }).connect()).rejects.toMatchObject({ code: '28P01' });
  });
});
