/** @type {(value: number, least: number, most: number) => number} */
export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

/** The remainder that has the divisor's sign. @type {(value: number, period: number) => number} */
export const modulo = (value, period) => ((value % period) + period) % period;

/** @param {number} count */
export function range(count) {
  const numbers = [];
  for (let index = 0; index < count; index++) numbers.push(index);
  return numbers;
}

/** @type {(values: number[]) => number} */
export const sum = (values) => values.reduce((total, value) => total + value, 0);

/** @param {number | bigint} value An integer, at least 0 */
export function bitLength(value) {
  return value < 2 ** 32 ? 32 - Math.clz32(Number(value)) : value.toString(2).length;
}

/**
 * Divides and rounds down, where BigInt's own division rounds towards zero.
 * @param {bigint} dividend
 * @param {bigint} divisor Positive
 */
export function floorDivide(dividend, divisor) {
  return (dividend < 0n ? dividend - divisor + 1n : dividend) / divisor;
}

/** The square root, rounded down. @param {bigint} value */
export function isqrt(value) {
  const estimate = Math.sqrt(Number(value));
  if (estimate < 2 ** 26) return BigInt(Math.floor(estimate));
  // Newton's steps fall steadily from any start that is too high.
  let root = BigInt(Math.ceil(estimate * (1 + 2 ** -40)));
  while (root * root > value) root = (root + value / root) >> 1n;
  return root;
}

/**
 * How many of the ascending `values` are at most `limit`.
 * @param {ArrayLike<number>} values
 * @param {number} limit
 */
export function countUpTo(values, limit) {
  let [low, high] = [0, values.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] <= limit) low = middle + 1;
    else high = middle;
  }
  return low;
}
