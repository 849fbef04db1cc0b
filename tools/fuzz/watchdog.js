// A thread that is told of each case as it starts. A case that loops for ever cannot report itself.
import { parentPort } from 'node:worker_threads';
import { report } from './report.js';

const PATIENCE_MS = 180_000;

let timer;
parentPort.on('message', (started) => {
  clearTimeout(timer);
  timer = setTimeout(() => {
    report(started, 'a case does not end');
    process.kill(process.pid, 'SIGKILL');
  }, PATIENCE_MS);
});
