import { spawn } from 'node:child_process';
import { once } from 'node:events';

/** Starts a server program, and waits until it has logged `ready` on standard error. */
export async function startDaemon(program, args, ready, options = {}) {
  const child = spawn(program, args, { ...options, stdio: ['ignore', 'ignore', 'pipe'] });
  const exited = once(child, 'close');
  let log = '';
  await new Promise((resolve, reject) => {
    child.stderr.on('data', (chunk) => {
      log += chunk;
      if (ready.test(log)) resolve();
    });
    exited.then(() => reject(new Error(`${program} exited:\n${log}`)), reject);
  });
  return {
    log: () => log,
    async close() {
      child.kill('SIGINT');
      await exited;
    },
  };
}
