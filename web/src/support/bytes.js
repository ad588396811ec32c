/** @param {ArrayLike<number>[]} pieces */
export function concatenated(pieces) {
  const whole = new Uint8Array(pieces.reduce((length, piece) => length + piece.length, 0));
  let at = 0;
  for (const piece of pieces) {
    whole.set(piece, at);
    at += piece.length;
  }
  return whole;
}

// Entry 256 k + b is the remainder of the byte b with k zero bytes after it, so four bytes take one step.
const REMAINDERS = new Int32Array(1024);
for (let index = 0; index < REMAINDERS.length; index++) {
  let value = index < 256 ? index : REMAINDERS[index - 256];
  for (let bit = 0; bit < 8; bit++) value = value & 1 ? 0xedb88320 ^ (value >>> 1) : value >>> 1;
  REMAINDERS[index] = value;
}

/**
 * zlib's CRC-32.
 * @param {Uint8Array} bytes
 * @param {number} start The checksum of what came before
 */
export function crc32(bytes, start = 0) {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let [state, at] = [~start, 0];
  for (const end = bytes.length - 3; at < end; at += 4) {
    state ^= view.getInt32(at, true);
    state =
      REMAINDERS[768 + (state & 255)] ^
      REMAINDERS[512 + ((state >> 8) & 255)] ^
      REMAINDERS[256 + ((state >> 16) & 255)] ^
      REMAINDERS[state >>> 24];
  }
  for (; at < bytes.length; at++) state = REMAINDERS[(state ^ bytes[at]) & 255] ^ (state >>> 8);
  return ~state >>> 0;
}
