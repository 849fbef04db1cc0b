/** Bytes in the line that gives the size of an HTTP chunk, with its extensions. A signed chunk's has about 100. */
export const MAX_HTTP_CHUNK_LINE = 4_096;
/** Bytes by which the size lines of a chunked body may outweigh its data, after 16 for each chunk. */
export const MAX_HTTP_CHUNK_OVERHEAD = 65_536;
