/** Redirects that one `fetch` follows, as the Fetch standard has it. */
export const MAX_REDIRECTS = 20;
/** Content codings on one reply, each of which takes a decompressor. Real replies have one. */
export const MAX_CONTENT_CODINGS = 5;
/** Bytes of a body that `fetch` reads ahead of its reader, so that a small one frees its connection even if unread. */
export const MAX_BODY_READ_AHEAD = 65_536;
/** Bytes of a `Request`'s body that are read to learn its length, where the runtime hides whether it is a stream. */
export const MAX_REQUEST_PROBE = 16_777_216;
