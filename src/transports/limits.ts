/** Bytes of text that a server may send before STARTTLS. The longest greetings, FTP's banners, have a few thousand. */
export const MAX_STARTTLS_TEXT = 65_536;
