import { Controls } from "./controls.js";
import { Gestures } from "./gestures.js";
import { Hotspots } from "./hotspots.js";
import { listenToKeys } from "./keys.js";
import { Shadow, setAttribute } from "./shadow.js";
import { Steering } from "./steering.js";
import { Viewport } from "./viewport.js";

/** @import { Player } from "../player/player.js" */

const DEFAULT_ASPECT = 4 / 3;

/** All that a visitor sees, hears described and touches, kept in step with a player. */
export class Face {
  viewport = new Viewport();

  /**
   * @param {HTMLElement} host
   * @param {() => Player} playerOf
   * @param {() => void} onChange Must call `show`
   */
  constructor(host, playerOf, onChange) {
    this.host = host;
    this.shadow = new Shadow(host);
    this.steering = new Steering(playerOf, this.viewport, onChange);
    this.gestures = new Gestures(this.shadow.stage, this.steering);
    this.controls = new Controls(this.shadow, this.steering);
    this.hotspots = new Hotspots(host, this.shadow.find(".hotspots"), onChange);
    listenToKeys(this.shadow.stage, this.steering);
    this.shadow.poster.addEventListener("load", onChange);
    new ResizeObserver(([{ contentRect }]) => {
      this.viewport.box = { width: contentRect.width, height: contentRect.height };
      onChange();
    }).observe(this.shadow.stage);
  }

  /** @type {(player: Player, error: Error?) => void} */
  show(player, error) {
    const [{ host, shadow, viewport }, { clip, supply, presenter }] = [this, player];
    const [hasPicture, poster] = [shadow.canvas.width > 0, host.getAttribute("poster")];
    if (clip) viewport.frame = clip.header;
    shadow.setAspect(this.#aspect(player));
    if (poster) setAttribute(shadow.poster, "src", poster);
    shadow.poster.hidden = hasPicture || !poster;
    Object.assign(shadow.canvas.style, viewport.style);
    shadow.stage.classList.toggle("is-turnable", hasPicture);
    shadow.stage.classList.toggle("is-zoomed", viewport.zoom > 1);
    shadow.progress.hidden = !supply || supply.isLoaded;
    shadow.progress.style.width = `${100 * (supply?.progress ?? 0)}%`;
    if (shadow.message.textContent !== (error?.message ?? ""))
      shadow.message.textContent = error?.message ?? "";
    this.controls.show(player, host.hasAttribute("controls") && !error);
    // A sleeping player's picture stays as it was, and so do its hotspots.
    if (presenter?.hasDrawn || !hasPicture) this.hotspots.place(presenter?.sight ?? null, viewport);
    this.#describe(player, error);
  }

  /** @param {Player} player */
  #aspect({ clip }) {
    if (clip) return (clip.header.width * clip.header.sampleAspect) / clip.header.height;
    const [width, height] = ["width", "height"].map((name) => Number(this.host.getAttribute(name)));
    const { naturalWidth, naturalHeight } = this.shadow.poster;
    return (
      [width / height, naturalWidth / naturalHeight].find((aspect) => aspect > 0 && aspect < Infinity) ??
      DEFAULT_ASPECT
    );
  }

  /** @type {(player: Player, error: Error?) => void} */
  #describe({ clip, turntable, transport }, error) {
    const [{ stage }, count] = [this.shadow, clip?.frameCount ?? 1];
    setAttribute(stage, "aria-label", this.host.getAttribute("alt") || "Interactive view");
    setAttribute(stage, "aria-disabled", String(!!error));
    setAttribute(stage, "aria-valuemax", count);
    if (transport.isPlaying || turntable.isGliding) return; // or a screen reader would read out every frame
    const number = (Math.round(turntable.position) % count) + 1;
    setAttribute(stage, "aria-valuenow", number);
    setAttribute(stage, "aria-valuetext", `Frame ${number} of ${count}`);
  }
}
