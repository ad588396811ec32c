import { ReelError } from "../support/errors.js";

/** Of dist/ogv-decoder-video-av1-wasm.wasm in the npm package ogv 1.8.9. */
const DAV1D_HASH = "sha384-EUK5E5BDSsTxffDL8DU/RkHtcofgndqk9tbL2JG8z0qfzWPsWyVxFYE625VwY6JQ";

/** By address, for all the elements of a page. @type {Map<string, Promise<WebAssembly.Module>>} */
const modules = new Map();

/**
 * Fetches and compiles dav1d, once. The browser refuses any other bytes than those pinned.
 * @param {string} url
 */
export function loadDav1d(url) {
  const compile = async () => {
    try {
      return await WebAssembly.compile(await (await fetch(url, { integrity: DAV1D_HASH })).arrayBuffer());
    } catch (cause) {
      modules.delete(url);
      throw new ReelError("The AV1 decoder cannot be loaded, or is not the expected one.", { cause });
    }
  };
  const module = modules.get(url) ?? compile();
  modules.set(url, module);
  return module;
}

/** A file that is fetched once, and can be read from its start any number of times. */
export class Download {
  /** @type {Uint8Array[]} */
  #pieces = [];
  #abort = new AbortController();
  /** @type {ReadableStreamDefaultReader<Uint8Array> | undefined} */
  #reader;
  /** The read that is under way, which all who wait for it share. @type {Promise<void>?} */
  #reading = null;
  isComplete = false;

  /** @param {string} url */
  constructor(url) {
    this.url = url;
  }

  async fetchAll() {
    for await (const _ of this.pieces());
  }

  async *pieces() {
    for (let index = 0; ; index++) {
      while (index === this.#pieces.length) {
        if (this.isComplete) return;
        this.#reading ??= this.#readMore();
        await this.#reading;
      }
      yield this.#pieces[index];
    }
  }

  async #readMore() {
    try {
      this.#reader ??= await this.#open();
      const { value } = await this.#reader.read();
      if (value) this.#pieces.push(value);
      else this.isComplete = true;
      this.#reading = null;
    } catch (cause) {
      throw cause instanceof ReelError ? cause : new ReelError("The file cannot be fetched.", { cause });
    }
  }

  async #open() {
    const { ok, status, body } = await fetch(this.url, { signal: this.#abort.signal });
    if (!ok || !body) throw new ReelError(`The file cannot be fetched: the server answered ${status}.`);
    return body.getReader();
  }

  abort() {
    this.#abort.abort();
  }
}
