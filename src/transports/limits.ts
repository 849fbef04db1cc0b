/** Bytes of text that a server may send before STARTTLS. The longest greetings, FTP's banners, have a few thousand. */
export const MAX_STARTTLS_TEXT = 65_536;
/** Milliseconds from the opening of a Wisp tunnel's WebSocket to the server's greeting, which is due at once. */
export const MAX_WISP_GREETING_MS = 10_000;
