/** The same memory as a plain `Uint8Array`, whose `slice` copies. Only for buffers that Node made outside its pool. */
export function plain(buffer: Uint8Array): Uint8Array {
  return new Uint8Array(buffer.buffer, buffer.byteOffset, buffer.length);
}
