// Some vectors compute for long with no pause, so they run off the page's thread.
import { runVectors, type VectorResult } from 'bruin-tls/vectors';
import { PROVIDERS, type ProviderKey } from './providers.ts';

export type Report = { done: number; total: number } | { results: VectorResult[] } | { error: string };

const report = (message: Report): void => postMessage(message);

addEventListener('message', async ({ data }: MessageEvent<ProviderKey>) => {
  try {
    const files = await (await fetch('vectors.json')).json();
    const onProgress = (done: number, total: number): void => report({ done, total });
    report({ results: await runVectors(files, { crypto: PROVIDERS[data].crypto, onProgress }) });
  } catch (error) {
    report({ error: String(error) });
  }
});
