import { runVectors } from 'bruin-tls/vectors';
import type { Settings } from './client.ts';
import { showStatus, showTable } from './view.ts';

/** Runs the conformance vectors with the chosen provider, a file at a time so that the page can repaint. */
export async function vectors({ crypto }: Settings): Promise<string> {
  const files: Record<string, unknown> = await (await fetch('vectors.json')).json();
  const addRow = showTable('Vectors', 'File', 'Passed', 'Failures');
  let passed = 0;
  let failed = 0;
  for (const [name, file] of Object.entries(files)) {
    showStatus('busy', `Running ${name}…`);
    await new Promise((resolve) => setTimeout(resolve));
    const results = await runVectors({ [name]: file }, { crypto });
    const failures = results.filter((result) => !result.passed).map((result) => `${result.name}: ${result.message}`);
    addRow(name, String(results.length - failures.length), failures.join('; ') || 'none');
    passed += results.length - failures.length;
    failed += failures.length;
  }
  const summary = `${passed} passed, ${failed} failed`;
  if (failed > 0 || passed === 0) throw new Error(summary);
  return summary;
}
