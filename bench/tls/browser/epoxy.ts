import init, { EpoxyClient, EpoxyClientOptions } from '@mercuryworkshop/epoxy-tls/epoxy';
import { drain } from '../contestants/contestant.ts';
import type { Start } from './contestant.ts';

/** The full build, since the smaller takes no private root. Its WebAssembly is a file, which compiles as it arrives. */
export const start: Start = async ({ tunnel, ca }) => {
  // Its declarations read as CommonJS, and it is not.
  await (init as unknown as typeof init.default)({ module_or_path: '/epoxy.wasm' });
  const options = new EpoxyClientOptions();
  options.wisp_v2 = false;
  options.pem_files = [ca];
  const client = new EpoxyClient(tunnel, options);
  return async (host) => {
    const streams = await client.connect_tls(`${host}:443`);
    const [reader, writer] = [streams.read.getReader(), streams.write.getWriter()];
    return {
      write: (bytes) => writer.write(bytes),
      receive: (length) => drain(async () => (await reader.read()).value, length),
      // Its promise of a close never settles.
      close: async () => void writer.close().catch(() => {}),
    };
  };
};
