// An entry point for portable.test.js to build.
import { pgStream } from 'bruin-tls/node';

globalThis.stream = pgStream();
