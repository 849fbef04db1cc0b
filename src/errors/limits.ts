/** Every size, depth and count that a peer or a file controls. Each value is itself allowed; one more is not. */

/** Bytes of plaintext in a record (RFC 5246 §6.2.1). */
export const MAX_FRAGMENT = 16_384;
/** Bytes in a handshake message. A leaf with 1,000 names takes about 30 kB, and a list of CA names 64 kB at most. */
export const MAX_HANDSHAKE_MESSAGE = 131_072;
/** Empty data records in a row. OpenSSL sends one before each real record in TLS 1.0. */
export const MAX_EMPTY_RECORDS = 32;
/** Warning alerts with no data between them. A server that does not know our SNI may send one. */
export const MAX_WARNINGS = 8;
/** Requests to renegotiate with no data between them. */
export const MAX_HELLO_REQUESTS = 8;
/** Data records that are being decrypted, or wait for the reader, inside the engine. */
export const MAX_RECORDS_IN_FLIGHT = 16;

/** Certificates that a server may send. Public sites send two to four. */
export const MAX_CHAIN_CERTIFICATES = 32;
/** Certificates from the leaf up to the anchor, the anchor left out. */
export const MAX_PATH_LENGTH = 10;
/** Signatures checked in the search for one path. */
export const MAX_SIGNATURE_CHECKS = 100;
/** Candidate issuers tried, and anchor lookups made, in the search for one path. */
export const MAX_PATH_STEPS = 2_000;
/** Comparisons of a name with a name constraint in the search for one path. */
export const MAX_CONSTRAINT_CHECKS = 250_000;
/** Verified signatures between CA certificates that one trust object remembers. */
export const MAX_CACHED_SIGNATURES = 256;
/** Nested DER elements. Certificates nest about 10 deep. */
export const MAX_DER_DEPTH = 24;
/** Bits in an RSA modulus, which bound the work of one signature check. */
export const MAX_RSA_BITS = 8_192;
/** Bits in an RSA public exponent. Nearly all keys use 65537, which has 17. */
export const MAX_RSA_EXPONENT_BITS = 33;

/** Rounds of key derivation that one key file may ask for at a time. OWASP advises up to 1,300,000. */
export const MAX_KDF_ITERATIONS = 2_000_000;
/** Bytes of memory that a key file may ask scrypt to use. OpenSSL's default is 16 MiB. */
export const MAX_SCRYPT_MEMORY = 67_108_864;
/** Keys and certificates in one PKCS#12 file. */
export const MAX_PKCS12_BAGS = 1_024;

/** Bytes of plaintext that `SSLClient` decrypts ahead of its reader. */
export const MAX_READ_AHEAD = 65_536;
/** Bytes in a line of `readLine()`, unless the caller gives another limit. */
export const MAX_LINE_LENGTH = 1_048_576;
/** Bytes that a WebSocket, which cannot be paused, may deliver ahead of its reader, unless the caller gives another limit. */
export const MAX_WEBSOCKET_QUEUE = 16_777_216;

/** Bytes in the status line and headers of an HTTP reply. */
export const MAX_HTTP_HEAD = 65_536;
/** Bytes of an HTTP reply's body that the remote-write sender reads. */
export const MAX_HTTP_BODY = 65_536;
/** Informational (1xx) replies before the final one. */
export const MAX_HTTP_INTERIM_REPLIES = 8;
/** The longest `Retry-After` that the remote-write sender obeys, in milliseconds. */
export const MAX_RETRY_AFTER_MS = 600_000;
