import { type ConnectOptions, wrongType } from './options/connect-options.ts';
import { TlsSocket } from './tls-socket.ts';
import { dial, givenWire, newSocket } from './wire.ts';

type Listener = (this: TlsSocket) => void;

/** Folds `[port | path], [host], [options]` into the options. As in Node, the object has the last word. */
function mergeArguments(args: unknown[]): ConnectOptions {
  const [first, second] = args;
  const options = args.slice(0, 3).find((argument) => typeof argument === 'object' && argument !== null);
  if (first === options && options) return { ...options };
  if (typeof first === 'string' && !(Number(first) >= 0)) return { path: first, ...options };
  if (typeof first !== 'string' && typeof first !== 'number') {
    throw wrongType('The first argument of connect', 'options, a port or a path', first);
  }
  return { port: first, host: typeof second === 'string' ? second : undefined, ...options };
}

/**
 * Stands in for `tls.connect`. It throws for an option that is wrong or that it cannot honour. Later failures are
 * `error` events with Node's `code`, and a `TlsError` as `cause`.
 */
export function connect(options: ConnectOptions, onSecureConnect?: Listener): TlsSocket;
export function connect(
  port: number | string,
  host?: string,
  options?: ConnectOptions,
  onSecureConnect?: Listener,
): TlsSocket;
export function connect(portOrPath: number | string, options?: ConnectOptions, onSecureConnect?: Listener): TlsSocket;
export function connect(...args: unknown[]): TlsSocket {
  const options = mergeArguments(args);
  const own = options.socket ? undefined : newSocket(options);
  const wire = own ?? givenWire(options);
  const socket = new TlsSocket(wire, options);
  const listener = args.at(-1);
  if (typeof listener === 'function') socket.once('secureConnect', listener as Listener);
  try {
    if (own && !socket.destroyed) dial(own, options);
  } catch (error) {
    socket.destroy();
    throw error;
  }
  // A net.Socket keeps the name that it dialled.
  socket.startTls(options.host || (wire as { _host?: string })._host || 'localhost');
  return socket;
}
