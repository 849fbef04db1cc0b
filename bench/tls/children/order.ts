/** What a client asks of the server, in a write of its own: to take `upload` bytes, and then to send `download`. */
export interface Order {
  readonly upload: number;
  readonly download: number;
}

export const ORDER_LENGTH = 12;

export function encodeOrder({ upload, download }: Order): Uint8Array {
  const bytes = Buffer.alloc(ORDER_LENGTH);
  bytes.writeUIntBE(download, bytes.writeUIntBE(upload, 0, 6), 6);
  return bytes;
}

export function decodeOrder(bytes: Buffer): Order {
  return { upload: bytes.readUIntBE(0, 6), download: bytes.readUIntBE(6, 6) };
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
