/** Bytes or characters in one file of CRLs. A million entries take about 50 MB, or 70 as PEM. */
export const MAX_CRL_FILE = 268_435_456;
/** Entries in one CRL. The largest that public CAs have issued had a few million. */
export const MAX_CRL_ENTRIES = 8_000_000;
/** Answers of a CRL lookup that stay parsed, one for each issuer and set of distribution points. */
export const MAX_CACHED_CRL_ANSWERS = 256;
/** Statuses sought in the search for one path, each of which may ask a lookup. A path needs one for each certificate. */
export const MAX_STATUS_CHECKS = 64;
/** Certificates in an OCSP response. A delegated responder sends one, or its chain. */
export const MAX_RESPONDER_CERTIFICATES = 16;
/** Milliseconds for which an OCSP response without a nextUpdate counts as fresh. */
export const MAX_UNDATED_OCSP_AGE = 86_400_000;
/** Milliseconds by which a CRL or an OCSP response may seem to come from the future, since it may be seconds old. */
export const MAX_STATUS_CLOCK_SKEW = 300_000;
