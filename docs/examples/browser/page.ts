import { benchmark } from './benchmark.ts';
import { connect } from './connect.ts';
import { blame, describe, FieldError, type Settings } from './settings.ts';
import { vectors } from './vectors.ts';
import { clearResults, showStatus } from './view.ts';

const ACTIONS: Record<string, (settings: Settings) => Promise<string>> = { connect, vectors, benchmark };

const form = document.querySelector('#settings') as HTMLFormElement;
const field = (name: string): HTMLInputElement => form.elements.namedItem(name) as HTMLInputElement;
let busy = true;

/** A button that is really disabled loses the focus, so these only say that they are. */
function setBusy(value: boolean): void {
  busy = value;
  for (const button of form.querySelectorAll('button')) button.ariaDisabled = String(value);
}

function showFailure(error: unknown): void {
  showStatus('failed', describe(error));
  if (!(error instanceof FieldError)) return;
  field(error.field).ariaInvalid = 'true';
  field(error.field).closest('details')?.setAttribute('open', '');
}

form.addEventListener('submit', async (event) => {
  event.preventDefault();
  if (busy) return;
  const action = ACTIONS[(event.submitter as HTMLButtonElement | null)?.value ?? ''] ?? connect;
  const values = [...new FormData(form)].map(([name, value]) => [name, String(value).trim()]);
  for (const element of form.elements) element.ariaInvalid = null;
  setBusy(true);
  clearResults();
  showStatus('busy', 'Working…');
  try {
    showStatus('done', await action(Object.fromEntries(values)));
  } catch (error) {
    showFailure(blame(error));
  }
  setBusy(false);
});

const defaults: Record<string, string> = await (await fetch('settings.json')).json();
for (const [name, value] of Object.entries(defaults)) field(name).value = value;
setBusy(false);
showStatus('done', 'Ready');
