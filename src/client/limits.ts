/** Milliseconds that a failed connection waits for a transport: to give its last bytes, or to take our alert and stop. */
export const MAX_GRACE_MS = 250;
/** Milliseconds of silence after which a stopped transport stops waiting for the peer to close. */
export const MAX_LINGER_QUIET_MS = 1_000;
/** Milliseconds that a stopped transport waits in all for a peer that keeps sending. */
export const MAX_LINGER_MS = 10_000;
/** Single-use TLS 1.3 tickets cached for one host and port. Servers send one or two on each connection. */
export const MAX_TICKETS_PER_HOST = 8;
