import { defineConfig } from 'vite';
import { nodePolyfills } from 'vite-plugin-node-polyfills';

export default defineConfig({
  resolve: {
    // pg asks `util/types` only for isDate, which the polyfill of `util` has too.
    alias: { tls: 'bruin-tls/tls', net: 'bruin-tls/net', 'util/types': 'util' },
  },
  plugins: [nodePolyfills({ include: ['buffer', 'events', 'stream', 'util'] })],
});
