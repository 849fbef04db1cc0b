/** Connections to targets that `bruin tunnel` holds at once, and WebSockets likewise, unless `--max-connections` gives another limit. */
export const MAX_TUNNEL_CONNECTIONS = 256;
/** Sockets that `bruin tunnel` holds beyond that, so that it can still tell a client why it is refused. */
export const MAX_TUNNEL_HANDSHAKES = 256;
/** Milliseconds that `bruin tunnel` waits for a client's TLS handshake, for its request, and for a target to accept. */
export const MAX_TUNNEL_SETUP_MS = 10_000;
/** Bytes in a WebSocket message to `bruin tunnel`, which holds each message whole. It is far above a TLS record's size. */
export const MAX_TUNNEL_MESSAGE = 16_777_216;
/** Bytes that `bruin tunnel` queues for a Wisp stream's target, or for a client, before it stops reading that WebSocket. */
export const MAX_TUNNEL_QUEUE = 8_388_608;
/** Milliseconds that `bruin tunnel` gives one side to read the rest, after the other has closed. */
export const MAX_TUNNEL_TAIL_MS = 600_000;
