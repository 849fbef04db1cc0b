// Reads what went over the wire, with no code of the product.
import { CONTENT, MESSAGES as MESSAGE } from '../scripted/wire.js';

export { CONTENT, MESSAGE };

/** Whole items whose header ends in their length. A partial one at the end is left out. */
function split(bytes, headerLength, lengthBytes, typeBytes) {
  const items = [];
  for (let at = 0; at + headerLength <= bytes.length; ) {
    const end = at + headerLength + bytes.readUIntBE(at + headerLength - lengthBytes, lengthBytes);
    if (end > bytes.length) break;
    const type = bytes.readUIntBE(at, typeBytes);
    items.push({ type, body: bytes.subarray(at + headerLength, end), bytes: bytes.subarray(at, end) });
    at = end;
  }
  return items;
}

export const splitRecords = (bytes) => split(bytes, 5, 2, 1);

/** The handshake messages before the first ChangeCipherSpec. */
export function plainMessages(records) {
  const change = records.findIndex(({ type }) => type === CONTENT.changeCipherSpec);
  const plain = records.slice(0, change < 0 ? undefined : change).filter(({ type }) => type === CONTENT.handshake);
  return split(Buffer.concat(plain.map(({ body }) => body)), 4, 3, 1);
}

export const findMessage = (records, name) => plainMessages(records).find(({ type }) => type === MESSAGE[name])?.body;

export function parseServerHello(body) {
  const end = 35 + body[34];
  return {
    version: body.readUInt16BE(0),
    random: body.subarray(2, 34),
    sessionId: body.subarray(35, end),
    suite: body.readUInt16BE(end),
    compression: body[end + 2],
    extensions: Object.fromEntries(split(body.subarray(end + 5), 4, 2, 2).map((item) => [item.type, item.body])),
  };
}

export const EXTENSION = {
  maxFragmentLength: 1,
  pointFormats: 11,
  heartbeat: 15,
  alpn: 16,
  encryptThenMac: 22,
  extendedMasterSecret: 23,
  sessionTicket: 35,
  renegotiationInfo: 0xff01,
};

export const serverExtension = (records, name) =>
  parseServerHello(findMessage(records, 'ServerHello')).extensions[EXTENSION[name]];

/** The signature scheme in a TLS 1.2 ServerKeyExchange. */
export function serverScheme(records) {
  const body = findMessage(records, 'ServerKeyExchange');
  return body.readUInt16BE(4 + body[3]);
}
