import { nobleCrypto, TlsError } from 'bruin-tls';
import { webCrypto } from 'bruin-tls/webcrypto';
import { benchmark } from './benchmark.ts';
import type { Settings } from './client.ts';
import { connect } from './connect.ts';
import { vectors } from './vectors.ts';
import { clearResults, showStatus } from './view.ts';

const ACTIONS: Record<string, (settings: Settings) => Promise<string>> = { connect, vectors, benchmark };

const form = document.querySelector('#settings') as HTMLFormElement;
const buttons = document.querySelector('#actions') as HTMLFieldSetElement;
const field = (name: string): HTMLInputElement => form.elements.namedItem(name) as HTMLInputElement;

form.addEventListener('submit', async (event) => {
  event.preventDefault();
  const action = ACTIONS[(event.submitter as HTMLButtonElement | null)?.value ?? ''] ?? connect;
  buttons.disabled = true;
  clearResults();
  showStatus('busy', 'Working…');
  try {
    const summary = await action({
      tunnel: field('tunnel').value.trim(),
      serverName: field('serverName').value.trim(),
      ca: field('ca').value,
      crypto: field('provider').value === 'web' ? webCrypto : nobleCrypto,
    });
    showStatus('done', summary);
  } catch (error) {
    showStatus('failed', error instanceof TlsError ? `${error.code}: ${error.message}` : String(error));
  }
  buttons.disabled = false;
});

const defaults: Record<string, string> = await (await fetch('settings.json')).json();
for (const [name, value] of Object.entries(defaults)) field(name).value = value;
buttons.disabled = false;
showStatus('done', 'Ready');
