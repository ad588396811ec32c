// The element's own tree and styles. Nothing of a page or a file is ever written here as markup.

const MARKUP = `
<div class="stage" part="stage" role="slider" tabindex="0" aria-valuemin="1">
  <img class="poster" part="poster" alt="" loading="lazy" draggable="false" hidden>
  <canvas class="picture" width="0" height="0"></canvas>
</div>
<div class="hotspots"></div>
<div class="progress" part="progress" hidden></div>
<p class="message" part="message" role="alert"></p>
<div class="controls" part="controls" hidden>
  <button class="play" type="button"><svg viewBox="0 0 24 24" aria-hidden="true"><path/></svg></button>
  <input class="seek" type="range" min="0" value="0" aria-label="Seek">
  <span class="time" aria-hidden="true"></span>
  <button class="mute" type="button"><svg viewBox="0 0 24 24" aria-hidden="true"><path/></svg></button>
</div>`;

const STYLES = new CSSStyleSheet();
STYLES.replaceSync(`
:host { display: block; position: relative; width: 100%; overflow: hidden; overflow: clip; }
:host([hidden]), [hidden], .message:empty { display: none !important; }
.stage, .poster, .hotspots { position: absolute; inset: 0; width: 100%; height: 100%; }
.stage { touch-action: pan-y; user-select: none; -webkit-user-select: none; outline: none; }
.stage.is-turnable { cursor: grab; }
.stage.is-turnable:active { cursor: grabbing; }
.stage.is-zoomed { touch-action: none; cursor: move; }
.stage:focus-visible::after { content: ""; position: absolute; inset: 0; border: 2px solid Highlight; }
.poster { object-fit: contain; }
.picture, .hotspot { position: absolute; left: 0; top: 0; transform-origin: 0 0; }
.hotspots { pointer-events: none; }
.hotspot { display: flex; width: max-content; pointer-events: auto; visibility: hidden; }
.progress { position: absolute; left: 0; top: 0; height: 2px; background: #888; transition: width 0.2s; }
.message, .controls {
  position: absolute; inset: auto 0 0; margin: 0;
  color: #fff; background: #000b; font: 14px/1.4 system-ui, sans-serif;
}
.message { padding: 10px 14px; text-align: center; }
.controls { display: flex; align-items: center; gap: 8px; padding: 0 8px; }
.seek { flex: 1; min-width: 0; accent-color: #fff; }
.time { font-variant-numeric: tabular-nums; }
button { width: 44px; height: 44px; padding: 10px; cursor: pointer; }
button { border: 0; color: inherit; background: none; }
svg { fill: currentColor; }
@media (prefers-reduced-motion: reduce) { .progress { transition: none; } }
`);

export class Shadow {
  /** A sheet of its own, so that a page's styles win over it. */
  #shape = new CSSStyleSheet();
  #aspect = 0;

  /** @param {HTMLElement} host */
  constructor(host) {
    this.root = host.attachShadow({ mode: "open", delegatesFocus: true, slotAssignment: "manual" });
    this.root.adoptedStyleSheets = [STYLES, this.#shape];
    this.root.innerHTML = MARKUP;
    this.stage = this.find(".stage");
    this.poster = /** @type {HTMLImageElement} */ (this.find(".poster"));
    this.canvas = /** @type {HTMLCanvasElement} */ (this.find(".picture"));
    this.progress = this.find(".progress");
    this.message = this.find(".message");
  }

  /** @param {string} selector */
  find(selector) {
    return /** @type {HTMLElement} */ (this.root.querySelector(selector));
  }

  /** @param {number} aspect Width over height */
  setAspect(aspect) {
    if (aspect !== this.#aspect) this.#shape.replaceSync(`:host { aspect-ratio: ${aspect}; }`);
    this.#aspect = aspect;
  }
}

/**
 * Sets an attribute only if it differs, since a screen reader announces each change.
 * @type {(element: Element, name: string, value: string | number) => void}
 */
export function setAttribute(element, name, value) {
  if (element.getAttribute(name) !== String(value)) element.setAttribute(name, String(value));
}
