// What only a process of its own can show, against the built package.
import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, it, onTestFinished } from 'vitest';
import { makePki } from '../support/pki.js';
import { servers } from './observe.js';

const pki = makePki();
const start = servers(onTestFinished);

/** Runs `body` with `connect` and `options` in scope, until the process exits by itself. */
async function run(body, options) {
  const source = `const { connect } = await import('bruin-tls/node'); const options = ${JSON.stringify(options)}; ${body}`;
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', source], {
    cwd: fileURLToPath(new URL('../..', import.meta.url)),
    timeout: 50_000,
  });
  return stdout.trim();
}

it('lets the process exit after unref(), even with a timeout set', async () => {
  const body = 'const socket = connect(options, () => console.log(socket.unref().destroyed)).setTimeout(3_600_000)';
  expect(await run(body, { ...(await start.tls(pki)), ca: pki.ca })).toBe('false');
});

it('keeps the process alive after ref()', async () => {
  const onConnection = (socket) => setTimeout(() => socket.end('late'), 200);
  const body = 'connect(options).unref().ref().pipe(process.stdout)';
  expect(await run(body, { ...(await start.tls(pki, { onConnection })), ca: pki.ca })).toBe('late');
});

it('loads an opt-in module only for an option that needs it', async () => {
  const body = `
    const { once } = await import('node:events');
    const debug = new (await import('node:inspector')).Session();
    const loaded = new Set();
    debug.connect();
    debug.on('Debugger.scriptParsed', ({ params }) => loaded.add(/dist.(keys|legacy|roots).index/.exec(params.url)?.[1]));
    debug.post('Debugger.enable');
    for (const more of [{ ciphers: 'ECDHE+AESGCM' }, { passphrase: 'unused' }, { ciphers: 'HIGH' }]) {
      await once(connect({ ...options, ...more }).end().resume(), 'close');
      console.log('loaded:', ...[...loaded].filter(Boolean));
    }`;
  const lines = await run(body, { ...(await start.tls(pki)), ca: pki.ca, cert: pki.cert, key: pki.key });
  expect(lines.split('\n')).toEqual(['loaded:', 'loaded: keys', 'loaded: keys legacy']);
});
