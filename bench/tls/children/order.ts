/** What a client asks of the server, in a write of its own: to take `upload` bytes, and then to send `download`. */
export interface Order {
  readonly upload: number;
  readonly download: number;
}

export const ORDER_LENGTH = 16;

export function encodeOrder({ upload, download }: Order): Uint8Array {
  return new Uint8Array(Float64Array.of(upload, download).buffer);
}

export function decodeOrder(bytes: Uint8Array): Order {
  const [upload = 0, download = 0] = new Float64Array(new Uint8Array(bytes.subarray(0, ORDER_LENGTH)).buffer);
  return { upload, download };
}

const BLOCK = new Uint8Array(65_536).fill(0x5a);

/** Writes `length` bytes, at most `step` at a time. */
export async function pour(
  write: (bytes: Uint8Array) => Promise<void>,
  length: number,
  step = BLOCK.length,
): Promise<void> {
  const block = BLOCK.subarray(0, step);
  for (let left = length; left > 0; left -= step) await write(left < step ? block.subarray(0, left) : block);
}
