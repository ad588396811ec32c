/** @import { Player } from "../player/player.js" */

/** Turns changes in a player's state into an element's events, and its promise `loaded`. */
export class Announcer {
  /** @type {Error?} */
  error = null;
  #last = { isTurnable: false, isLoaded: false, isPlaying: false, hasEnded: false, position: 0 };
  /** @type {(value: void) => void} */
  #resolve = () => {};
  /** @type {(error: Error) => void} */
  #reject = () => {};

  /** @param {HTMLElement} host */
  constructor(host) {
    this.host = host;
    /** @type {Promise<void>} */
    this.loaded = new Promise((resolve, reject) => {
      [this.#resolve, this.#reject] = [resolve, reject];
    });
    this.loaded.catch(() => {}); // a page need not wait for it
  }

  get hasLoaded() {
    return this.#last.isLoaded;
  }

  /** @param {Player} player */
  announce({ supply, presenter, transport: { isPlaying, hasEnded }, turntable: { position } }) {
    const last = this.#last;
    const isTurnable = last.isTurnable || !!(supply?.isTurnable && presenter?.hasDrawn);
    const isLoaded = last.isLoaded || (isTurnable && !!supply?.isLoaded);
    this.#last = { isTurnable, isLoaded, isPlaying, hasEnded, position }; // before a listener can change more
    if (isLoaded) this.#resolve();
    const happened = {
      canplay: isTurnable && !last.isTurnable,
      load: isLoaded && !last.isLoaded,
      play: isPlaying && !last.isPlaying,
      framechange: position !== last.position,
      timeupdate: position !== last.position,
      pause: last.isPlaying && !isPlaying,
      ended: hasEnded && !last.hasEnded,
    };
    for (const [type, hasHappened] of Object.entries(happened)) {
      if (hasHappened) this.host.dispatchEvent(new CustomEvent(type, { detail: { frame: position } }));
    }
  }

  /** @param {Error} error */
  fail(error) {
    this.#reject(error);
    this.host.dispatchEvent(new ErrorEvent("error", { message: error.message, error }));
  }

  /** For when another file takes this one's place. */
  abandon() {
    this.#reject(new DOMException("The source has changed.", "AbortError"));
  }
}
