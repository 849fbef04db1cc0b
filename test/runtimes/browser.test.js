import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import WebSocket from 'ws';
import { listen, startNodeServer } from '../support/node-server.js';
import { makePki } from '../support/pki.js';
import { findProgram, missing } from '../support/programs.js';
import { root, vectorCount } from './harness.js';

const executablePath = findProgram('chromium');
const websockify = findProgram('websockify');

describe.skipIf(missing('Chromium', executablePath))('the browser page', () => {
  let site;
  let url;
  let browser;

  beforeAll(async () => {
    const args = ['--import', 'tsx', 'docs/examples/browser/serve.ts'];
    site = spawn(process.execPath, args, { cwd: root, stdio: ['ignore', 'pipe', 'inherit'] });
    [url] = String(await once(site.stdout, 'data')).match(/http:\S+/);
    const offline = ['--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'];
    browser = await chromium.launch({ executablePath, args: ['--disable-gpu', ...offline] });
  });

  afterAll(async () => {
    await browser?.close();
    site?.kill();
  });

  /** Opens the page, fills in `fields`, presses `button`, and waits for the outcome. */
  async function press(button, { provider = 'noble', ...fields } = {}) {
    const page = await browser.newPage({ viewport: { width: 1000, height: 700 } });
    const errors = [];
    page.on('pageerror', (error) => errors.push(error));
    onTestFinished(() => page.close());
    await page.goto(url);
    await page.getByText('Ready').waitFor();
    if (fields.ca) await page.getByText('Trusted root').click();
    for (const [name, value] of Object.entries(fields)) await page.fill(`[name=${name}]`, value);
    await page.selectOption('[name=provider]', provider);
    await page.getByRole('button', { name: button }).click();
    const status = await page.locator('#status:not([data-state=busy])').textContent({ timeout: 280_000 });
    expect(errors).toEqual([]);
    const column = (table, index) =>
      page.locator(`table:nth-of-type(${table}) td:nth-child(${index})`).allTextContents();
    return { page, status, column };
  }

  test.each(['noble', 'web'])(
    'shows the handshake, the chain and the reply, with the %s provider',
    async (provider) => {
      const { page, status, column } = await press('Connect', { provider });
      expect(status).toMatch(/^Verified localhost: TLSv1.2, TLS_ECDHE_\w+_WITH_\w+, x25519$/);
      expect((await column(1, 3)).join(' ')).toBe(
        'ClientHello ServerHello Certificate ServerKeyExchange ServerHelloDone ClientKeyExchange ChangeCipherSpec ' +
          'Finished NewSessionTicket ChangeCipherSpec Finished',
      );
      for (const time of await column(1, 1)) expect(time).toMatch(/^\d+\.\d ms$/);
      expect(await column(2, 1)).toEqual(['CN=localhost', 'CN=bruin demo intermediate']);
      expect(await page.locator('pre').textContent()).toMatch(/^HTTP\/1.1 200 OK[\s\S]*Hello from node:https/);
      // BRUIN_SCREENSHOT=docs/browser.png renews the picture in the manual.
      const path = process.env.BRUIN_SCREENSHOT;
      if (path && provider === 'noble') await page.screenshot({ path, fullPage: true });
    },
  );

  test('says why a wrong name is refused', async () => {
    const { status } = await press('Connect', { serverName: 'wrong.test' });
    expect(status).toMatch(/^X509_BAD_SERVER_NAME: .*wrong\.test/);
  });

  test.each(['noble', 'web'])('passes the vectors with the %s provider', { timeout: 300_000 }, async (provider) => {
    expect((await press('Run the vectors', { provider })).status).toBe(`${vectorCount} passed, 0 failed`);
  });

  test('runs the benchmark', { timeout: 300_000 }, async () => {
    const { status, column } = await press('Run the benchmark', { provider: 'web' });
    expect(status).toMatch(/^Measured 6 suites/);
    for (const index of [2, 3, 4, 5])
      expect(await column(1, index)).toEqual(Array(6).fill(expect.stringMatching(/ ms$/)));
  });

  test('has a tunnel that reaches only its own target, and only for this page', async () => {
    let reached = false;
    const other = await listen(createServer(() => (reached = true)));
    onTestFinished(() => other.close());
    const { tunnel } = await (await fetch(`${url}settings.json`)).json();
    const { status } = await press('Connect', {
      tunnel: `${tunnel}127.0.0.1:${other.port}?host=127.0.0.1&port=${other.port}`,
    });
    expect([status, reached]).toEqual([expect.stringMatching(/^Verified/), false]);
    const [error] = await once(new WebSocket(tunnel, { origin: 'http://127.0.0.1:1' }), 'error');
    expect(error.message).toContain('401');
  });

  test.skipIf(missing('websockify', websockify))(
    "works through websockify, and keeps a peer's markup as text",
    async () => {
      const markup = '<img src=x onerror=alert(1)>';
      const pki = makePki({ subject: markup });
      const server = await startNodeServer(pki, {
        onConnection: (socket) => socket.once('data', () => socket.end(markup)),
      });
      const free = await listen(createServer());
      await free.close();
      const proxy = spawn(websockify, [`127.0.0.1:${free.port}`, `127.0.0.1:${server.port}`], { stdio: 'ignore' });
      onTestFinished(() => {
        proxy.kill();
        return server.close();
      });
      const listening = async () => {
        const socket = connect(free.port, '127.0.0.1');
        await once(socket, 'connect');
        socket.destroy();
      };
      await vi.waitFor(listening, { timeout: 30_000, interval: 100 });

      const { page, status, column } = await press('Connect', { tunnel: `ws://127.0.0.1:${free.port}/`, ca: pki.ca });
      expect(status).toMatch(/^Verified localhost/);
      expect(await page.locator('pre').textContent()).toBe(markup);
      expect((await column(2, 1))[0]).toContain('img src=x');
      expect(await page.locator('img').count()).toBe(0);
    },
  );
});
