#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { COMMANDS, overview } from './commands.ts';
import { describeFailure, EXIT, usageError } from './failure.ts';
import { print, printJson } from './terminal.ts';

async function dispatch([name, ...args]: string[]): Promise<number> {
  if (name === '--version' || name === '-V') {
    const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
    if (args.includes('--json')) printJson(process.stdout, { version });
    else print(process.stdout, version);
    return EXIT.ok;
  }
  if (name === 'help' && args[0]) return dispatch([args[0], '--help']);
  if (name === undefined || ['help', '--help', '-h'].includes(name)) {
    print(name ? process.stdout : process.stderr, ...overview());
    return name ? EXIT.ok : EXIT.usage;
  }
  const command = COMMANDS.get(name);
  if (!command) throw usageError(`Expected one of ${[...COMMANDS.keys()].join(', ')}, and found '${name}'`);
  return (await command.load()).run(args);
}

function report(thrown: unknown, args: string[]): number {
  const { exitCode, ...error } = describeFailure(thrown);
  const [name = ''] = args;
  // The standard output of `connect` is the server's alone.
  if (args.includes('--json')) printJson(name === 'connect' ? process.stderr : process.stdout, { error });
  else {
    print(process.stderr, `bruin: ${error.message} (${error.code})`);
    if (exitCode === EXIT.usage) print(process.stderr, `See 'bruin ${COMMANDS.has(name) ? `${name} ` : ''}--help'.`);
    if (exitCode === EXIT.internal && thrown instanceof Error)
      print(process.stderr, ...(thrown.stack ?? '').split('\n'));
  }
  return exitCode;
}

// A reader that has had enough, such as `head`, is no cause for a message. Nor is it a success.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code === 'EPIPE') process.exit(EXIT.brokenPipe);
    if (stream === process.stdout) print(process.stderr, `bruin: Cannot write the output: ${error.message}`);
    process.exit(EXIT.file);
  });
}

const args = process.argv.slice(2);
process.exitCode = await dispatch(args).catch((thrown: unknown) => report(thrown, args));
