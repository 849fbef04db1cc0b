// All that the page shows goes through `textContent`, so a peer's text is never read as markup.

const results = document.querySelector('#results') as HTMLElement;
const status = document.querySelector('#status') as HTMLElement;

function append(parent: Element, tag: string, text = ''): HTMLElement {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

export function showStatus(state: 'busy' | 'done' | 'failed', text: string): void {
  status.dataset.state = state;
  status.textContent = text;
}

export function clearResults(): void {
  results.replaceChildren();
}

export function showText(title: string, text: string): void {
  append(results, 'h2', title);
  append(results, 'pre', text);
}

/** Starts a table, and gives the function that adds a row to it. */
export function showTable(title: string, ...headings: string[]): (...cells: string[]) => void {
  append(results, 'h2', title);
  const table = append(results, 'table');
  const addRow = (tag: string, cells: string[]): void => {
    const row = append(table, 'tr');
    for (const cell of cells) append(row, tag, cell);
  };
  addRow('th', headings);
  return (...cells) => addRow('td', cells);
}

export const milliseconds = (time: number): string => `${time.toFixed(1)} ms`;
