import { DAV1D_URL } from "../beside.js";
import { Player } from "../player/player.js";
import { Announcer } from "./announcer.js";
import { Face } from "./face.js";
import { Nearness } from "./nearness.js";
import { adoptEarlyProperties, reflectAttributes } from "./reflect.js";

const TEXTS = ["src", "alt", "poster", "loading", "decoder"];
const FLAGS = ["controls", "autoplay", "loop", "orbit"];
/** So that scrolling to and fro does not start the decoding afresh each time. */
const DOZE_MILLISECONDS = 300;
const REDUCED_MOTION = matchMedia("(prefers-reduced-motion: reduce)");

/** <mesh-reel>. docs/web.md describes its attributes, properties and events. */
export class MeshReelElement extends HTMLElement {
  static observedAttributes = [...TEXTS, ...FLAGS, "muted", "width", "height"];

  #face = new Face(
    this,
    () => this.#player,
    () => this.#refresh(),
  );
  #announcer = new Announcer(this);
  #player = this.#newPlayer();
  #snapshots = 0;
  #doze = 0;
  #nearness = new Nearness(this, () => this.#refresh());

  /** Fulfilled when the whole file is ready, and rejected if it cannot be shown. */
  get loaded() {
    return this.#announcer.loaded;
  }

  get error() {
    return this.#announcer.error;
  }

  get frameCount() {
    return this.#player.clip?.frameCount ?? 0;
  }

  get frame() {
    return this.#player.turntable.position;
  }

  set frame(frame) {
    this.#face.steering.jumpTo(finite(frame));
  }

  get duration() {
    return this.#player.clip?.timeline.duration ?? Number.NaN;
  }

  get currentTime() {
    return this.#player.seconds;
  }

  set currentTime(seconds) {
    this.#player.seekTime(finite(seconds));
    this.#refresh();
  }

  get paused() {
    return !this.#player.transport.isPlaying;
  }

  get ended() {
    return this.#player.transport.hasEnded;
  }

  get playbackRate() {
    return this.#player.transport.rate;
  }

  set playbackRate(rate) {
    if (!(rate >= 1 / 16 && rate <= 16)) throw new RangeError("playbackRate must be from 1/16 to 16.");
    this.#player.transport.rate = Number(rate);
  }

  get muted() {
    return this.#player.transport.sound.audio.muted;
  }

  set muted(muted) {
    this.#player.transport.sound.audio.muted = muted;
    this.#refresh();
  }

  get volume() {
    return this.#player.transport.sound.audio.volume;
  }

  set volume(volume) {
    this.#player.transport.sound.audio.volume = volume;
  }

  get zoom() {
    return this.#face.viewport.zoom;
  }

  set zoom(zoom) {
    this.#face.viewport.move(finite(zoom));
    this.#refresh();
  }

  async play() {
    if (this.error) throw this.error;
    if (this.paused) this.#face.steering.togglePlay();
  }

  pause() {
    if (!this.paused) this.#face.steering.togglePlay();
  }

  /** Returns to the filmed path, and zooms out. */
  resetView() {
    this.#face.steering.reset();
  }

  /**
   * The present frame at the file's own size.
   * @type {(type?: string, quality?: number) => Promise<string>}
   */
  async toDataURL(type, quality) {
    this.#snapshots++;
    this.#refresh();
    const canvas = await this.#player.snapshot().finally(() => this.#snapshots--);
    this.#refresh();
    if (!canvas) throw this.error ?? new DOMException("The element shows no file.", "InvalidStateError");
    return canvas.toDataURL(type, quality);
  }

  /**
   * The surface under a place in the window, or null. Each vector's `toString` suits `data-position`.
   * @param {number} clientX
   * @param {number} clientY
   */
  positionAndNormalFromPoint(clientX, clientY) {
    const [{ viewport, gestures }, sight] = [this.#face, this.#player.currentSight()];
    const { x, y } = viewport.toFrame(gestures.inElement(clientX, clientY));
    const isInside = x >= 0 && x <= viewport.frame.width && y >= 0 && y <= viewport.frame.height;
    const surface = isInside && sight?.picker.surfaceAt(x, y);
    return surface
      ? { position: vector(surface.position), normal: vector(surface.normal), shot: sight?.shot }
      : null;
  }

  connectedCallback() {
    adoptEarlyProperties(this);
    this.#nearness.watch();
    this.#refresh();
  }

  disconnectedCallback() {
    queueMicrotask(() => {
      if (this.isConnected) return; // it was only moved
      this.#nearness.stop();
      this.#player.close();
      this.#refresh();
    });
  }

  /** @type {(name: string, old: string?, value: string?) => void} */
  attributeChangedCallback(name, old, value) {
    if (name === "muted") this.muted = value !== null;
    if (name === "src" && old !== value && (old !== null || this.error)) this.#startAfresh();
    if (name === "orbit" && value === null) this.resetView();
    if (name === "loop") this.#player.update();
    const autoplays = this.hasAttribute("autoplay") && !REDUCED_MOTION.matches;
    if (autoplays && (name === "autoplay" || name === "src")) this.#player.play();
    this.#refresh();
  }

  #newPlayer() {
    return new Player({
      canvas: this.#face.shadow.canvas,
      settings: () => ({
        loops: this.hasAttribute("loop"),
        mayOrbit: this.hasAttribute("orbit"),
        isStill: REDUCED_MOTION.matches,
      }),
      onChange: () => this.#refresh(),
      onError: (error) => {
        this.#announcer.error = error;
        this.#player.close();
        this.#refresh();
        this.#announcer.fail(error);
      },
    });
  }

  #startAfresh() {
    const { muted, volume } = this;
    clearTimeout(this.#doze);
    this.#player.close();
    this.#announcer.abandon();
    [this.#player, this.#announcer] = [this.#newPlayer(), new Announcer(this)];
    Object.assign(this.#player.transport.sound.audio, { muted, volume });
    this.#face.viewport.move(1);
  }

  #refresh() {
    this.#wakeOrSleep();
    this.#face.show(this.#player, this.error);
    this.#announcer.announce(this.#player);
  }

  #wakeOrSleep() {
    const [player, src] = [this.#player, this.getAttribute("src")];
    const isEager = this.getAttribute("loading") === "eager" && !this.#announcer.hasLoaded;
    // As with a video, one that autoplays does so only in view, unless it can be heard.
    const isHeard = player.transport.sound.isPlayable && !this.muted;
    const isPlaying = player.transport.isPlaying && (isHeard || !this.hasAttribute("autoplay"));
    const { isInView, isNear } = this.#nearness;
    if (!src || !this.isConnected || this.error) return;
    if (isInView || (isNear && player.supply) || isEager || isPlaying || this.#snapshots > 0) {
      clearTimeout(this.#doze);
      this.#doze = 0;
      player.wake(src, this.getAttribute("decoder") || DAV1D_URL.href);
    } else if (player.supply) {
      this.#doze ||= setTimeout(() => this.#player.sleep(), DOZE_MILLISECONDS);
    } else if (isNear) player.prefetch(src);
  }
}

reflectAttributes(MeshReelElement.prototype, TEXTS, FLAGS);

/** @param {number} value */
function finite(value) {
  if (!Number.isFinite(Number(value))) throw new TypeError(`${value} is not a finite number.`);
  return Number(value);
}

/** @param {number[]} parts */
function vector(parts) {
  const [x, y, z] = parts;
  return { x, y, z, toString: () => parts.map((part) => part.toFixed(5)).join(" ") };
}
