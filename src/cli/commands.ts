interface Command {
  readonly summary: string;
  /** `run` gives the exit code. */
  load(): Promise<{ run(args: string[]): Promise<number> }>;
}

export const COMMANDS: ReadonlyMap<string, Command> = new Map<string, Command>([
  ['connect', { summary: 'Pipe standard input and output through TLS', load: () => import('./connect/index.ts') }],
  ['probe', { summary: 'List what a server accepts, and check its chain', load: () => import('./probe/index.ts') }],
  ['tunnel', { summary: 'Carry WebSocket connections to TCP servers', load: () => import('./tunnel/index.ts') }],
  ['anchors', { summary: 'Write trust anchors as TypeScript, PEM or C', load: () => import('./anchors/index.ts') }],
  ['vectors', { summary: 'Run the conformance vectors', load: () => import('./vectors.ts') }],
  ['demo', { summary: 'Show the client at work, on loopback or on a URL', load: () => import('./demo/index.ts') }],
]);

export function overview(): string[] {
  return [
    'Usage: bruin COMMAND [options]',
    '',
    ...[...COMMANDS].map(([name, { summary }]) => `  ${name.padEnd(9)}${summary}`),
    '',
    "Each command takes --help and --json. 'bruin --version' prints the version.",
    '',
    'Exit codes: 0 success, 1 a check failed, 2 wrong usage, 3 a file cannot be used, 4 the network failed,',
    "5 the server's certificate was refused, 6 TLS failed otherwise.",
  ];
}
