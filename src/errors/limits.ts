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
/** ChangeCipherSpec records that a TLS 1.3 handshake drops. A server sends one, for the sake of middleboxes. */
export const MAX_DUMMY_CHANGE_CIPHER_SPECS = 4;
/** Bytes in the cookie of a HelloRetryRequest, so that it fits a ClientHello. Real ones have a few hundred. */
export const MAX_COOKIE = 16_384;
/** TLS 1.3 tickets with no data between them. Servers send one or two. */
export const MAX_TICKETS_IN_A_ROW = 32;
/** KeyUpdate messages with no data between them. */
export const MAX_KEY_UPDATES_IN_A_ROW = 32;
/** Bytes of unsent records past which a server's request gets no immediate answer, since it is not reading. */
export const MAX_ANSWER_BACKLOG = 131_072;
/** Data records that are being decrypted, or wait for the reader, inside the engine. */
export const MAX_RECORDS_IN_FLIGHT = 16;
/** Bytes in a session ticket that is kept, so that it fits a ClientHello. Real ones have a few hundred. */
export const MAX_TICKET = 32_768;
/** Milliseconds from a full handshake to its last resumption, whatever lifetime the server's tickets claim. */
export const MAX_SESSION_AGE = 604_800_000;
/** Sessions of one connection that stay resumable. Each renegotiation past that retires the oldest. */
export const MAX_SESSIONS_PER_CONNECTION = 8;
/** Records under one key. The count is exact up to here, so a sequence number never wraps or repeats. */
export const MAX_SEQUENCE = 9_007_199_254_740_991;
/** Bytes of data sent under one AES-GCM or AES-CCM key: 2^23 full records, the lower of the limits in RFC 9325 §4.4. */
export const MAX_AES_BYTES = 137_438_953_472;
/** Bytes of records each way under one 3DES key: 2^20 blocks (NIST SP 800-67), far short of Sweet32's collisions. */
export const MAX_3DES_BYTES = 8_388_608;

/** Certificates that a server may send. Public sites send two to four. */
export const MAX_CHAIN_CERTIFICATES = 32;
/** Certificates from the leaf up to the anchor, the anchor left out. */
export const MAX_PATH_LENGTH = 10;
/** Signatures checked in the search for one path. */
export const MAX_SIGNATURE_CHECKS = 100;
/** Candidate issuers tried, and anchor lookups made, in the search for one path. */
export const MAX_PATH_STEPS = 2_000;
/** Comparisons of a name with a name constraint in the search for one path. Each 256 characters count as one more. */
export const MAX_CONSTRAINT_CHECKS = 250_000;
/** Verified signatures between CA certificates that one trust object remembers. */
export const MAX_CACHED_SIGNATURES = 256;
/** Nested DER elements. Certificates nest about 10 deep. */
export const MAX_DER_DEPTH = 24;
/** Bits in an RSA modulus, which bound the work of one signature check. */
export const MAX_RSA_BITS = 8_192;
/** Bits in an RSA public exponent. Nearly all keys use 65537, which has 17. */
export const MAX_RSA_EXPONENT_BITS = 33;

/** Bytes in a file of certificates or keys that the command reads. All of Mozilla's roots take about 200 kB. */
export const MAX_INPUT_FILE = 16_777_216;
/** Rounds of key derivation that one key file may ask for at a time. OWASP advises up to 1,300,000. */
export const MAX_KDF_ITERATIONS = 2_000_000;
/** Rounds of all the key derivations for one file together. A 3DES file from GnuTLS needs 8,400,000. */
export const MAX_KDF_WORK = 16_000_000;
/** Bytes of memory that a key file may ask scrypt to use. OpenSSL's default is 16 MiB. */
export const MAX_SCRYPT_MEMORY = 67_108_864;
/** Keys and certificates in one PKCS#12 file. */
export const MAX_PKCS12_BAGS = 1_024;

/** Bytes of plaintext that `SSLClient` decrypts ahead of its reader. */
export const MAX_READ_AHEAD = 65_536;
/** Bytes that are read, with nobody waiting for them, to reach the end of a renegotiation or of a closing socket. */
export const MAX_READ_BACKLOG = 16_777_216;
/** Bytes in a line of `readLine()`, unless the caller gives another limit. */
export const MAX_LINE_LENGTH = 1_048_576;
/** Bytes that a WebSocket, which cannot be paused, may deliver ahead of its reader, unless the caller gives another limit. */
export const MAX_WEBSOCKET_QUEUE = 16_777_216;

/** Characters in an error's message, which may quote a peer's names. The middle of a longer one is cut out. */
export const MAX_ERROR_MESSAGE = 2_000;

/** Bytes in the status line and headers of an HTTP reply. */
export const MAX_HTTP_HEAD = 65_536;
/** Bytes of an HTTP reply's body that the remote-write sender reads. */
export const MAX_HTTP_BODY = 65_536;
/** Informational (1xx) replies before the final one. */
export const MAX_HTTP_INTERIM_REPLIES = 8;
/** The longest `Retry-After` that the remote-write sender obeys, in milliseconds. */
export const MAX_RETRY_AFTER_MS = 600_000;
/** Refusals in a row after which the remote-write sender stops splitting one series, and checks whether splitting a batch can still help. */
export const MAX_REFUSALS_IN_A_ROW = 64;
