import { usageError } from '../failure.ts';

/** The two names that generated source declares. */
export interface Variables {
  readonly array: string;
  readonly length: string;
}

/** The words that TypeScript or C keeps for itself. */
const RESERVED =
  `arguments auto await bool break case catch char class const continue debugger default defined delete do
  double else enum eval export extends extern false finally float for function goto if implements import in inline
  instanceof int interface let long new null package private protected public register restrict return short signed
  sizeof static struct super switch this throw true try typedef typeof undefined union unsigned var void volatile while
  with yield`.split(/\s+/);

export function checkVariable(flag: string, name: string): string {
  if (/^[A-Za-z_]\w*$/.test(name) && !RESERVED.includes(name)) return name;
  throw usageError(
    `--${flag} takes a name of letters, digits and underscores that is no keyword, and was given '${name}'`,
  );
}
