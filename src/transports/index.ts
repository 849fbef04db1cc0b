export { type StartTlsOptions, type StartTlsProtocol, startTls } from './start-tls.ts';
export { StreamClient, type StreamPair } from './stream-client.ts';
export { WebSocketClient, type WebSocketClientOptions, type WebSocketLike } from './websocket-client.ts';
export { WispTunnel, type WispTunnelOptions } from './wisp/tunnel.ts';
