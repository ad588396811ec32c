/** Why a file cannot be shown. The message is one line, fit for a visitor of the page. */
export class ReelError extends Error {
  name = "ReelError";
}

/** @param {string} detail */
export function damaged(detail) {
  return new ReelError(`The file is damaged: ${detail}.`);
}

/** @param {string} feature */
export function tooNew(feature) {
  return new ReelError(
    `The file needs a newer player, for ${feature}: upgrade meshreel and publish it again.`,
  );
}

/** @type {(condition: unknown, detail: string) => asserts condition} */
export const check = (condition, detail) => {
  if (!condition) throw damaged(detail);
};

/**
 * Returns a value that lies from `least` to `most`, and refuses any other, NaN included.
 * @param {number} value
 * @param {number} least
 * @param {number} most
 * @param {string} name
 */
export function within(value, least, most, name) {
  if (!(value >= least && value <= most)) throw damaged(`${name} is out of range`);
  return value;
}
