/**
 * A transport has no half-close. So after `end()`, a plain socket of `bruin-tls/net` takes replies until the peer has
 * been silent this many milliseconds, and then closes, which is how a peer that waits for the end learns of it.
 */
export const MAX_SILENCE_AFTER_END_MS = 2_000;

/** Bytes in a `servername` that is no host name. OpenSSL sends no longer one. */
export const MAX_SERVER_NAME = 255;
