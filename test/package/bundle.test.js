import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import { expect, test } from 'vitest';

/** The goal is 55,000, which is missed: see docs/runtimes.md. This ceiling keeps the bundle from growing further. */
const CEILING = 76_500;

test('a browser bundle has no polyfill, nothing that is opt-in, and stays under its ceiling', async () => {
  const { outputFiles, metafile } = await build({
    stdin: { contents: "export { SSLClient, WebSocketClient, trustAnchors } from 'bruin-tls';", resolveDir: '.' },
    bundle: true,
    minify: true,
    format: 'esm',
    platform: 'browser',
    legalComments: 'none',
    metafile: true,
    write: false,
  });
  const [{ inputs, imports }] = Object.values(metafile.outputs);
  const sources = Object.keys(inputs).filter((path) => inputs[path].bytesInOutput > 0);
  const allowed = /^(node_modules\/@noble|dist\/(errors|codec|crypto|x509|engine|sslio|client|transports))\//;
  expect([imports, sources.filter((path) => !allowed.test(path))]).toEqual([[], []]);

  const size = gzipSync(outputFiles[0].contents, { level: 9 }).length;
  console.log(`The browser bundle is ${size} bytes, minified and gzipped`);
  expect(size).toBeLessThanOrEqual(CEILING);
});
