export { StreamClient, type StreamPair } from './stream-client.ts';
export { WebSocketClient, type WebSocketClientOptions, type WebSocketLike } from './websocket-client.ts';
