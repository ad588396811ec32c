/** @import { Picker } from "../player/picking.js" */
/** @import { Viewport } from "./viewport.js" */

/** Keeps each child that has a `data-position` over its point, and hides it when that point is hidden. */
export class Hotspots {
  /**
   * Each is shown through a slot of its own, so that its styles stay the page's.
   * @type {Map<HTMLElement, HTMLSlotElement>}
   */
  #slots = new Map();

  /**
   * @param {HTMLElement} host
   * @param {HTMLElement} layer
   * @param {() => void} onChange
   */
  constructor(host, layer, onChange) {
    this.host = host;
    this.layer = layer;
    const watched = { childList: true, subtree: true, attributeFilter: ["data-position", "data-shot"] };
    new MutationObserver(onChange).observe(host, watched);
  }

  /** @type {(sight: {shot: number, picker: Picker}?, viewport: Viewport) => void} */
  place(sight, viewport) {
    this.#adopt();
    for (const [child, slot] of this.#slots) {
      const point = (child.dataset.position ?? "")
        .trim()
        .split(/[\s,]+/)
        .map(Number.parseFloat);
      const isValid = point.length === 3 && point.every(Number.isFinite);
      const place =
        isValid && sight?.shot === Number(child.dataset.shot ?? 0) ? sight.picker.placeOf(point) : null;
      const { x, y } = viewport.toElement(place ?? { x: 0, y: 0 });
      const isSeen =
        !!place?.isSeen && x >= 0 && x <= viewport.box.width && y >= 0 && y <= viewport.box.height;
      if (isSeen) slot.style.transform = `translate(${x}px, ${y}px) translate(-50%, -50%)`;
      slot.style.visibility = isSeen ? "visible" : "hidden";
      child.toggleAttribute("data-visible", isSeen);
    }
  }

  #adopt() {
    const children = /** @type {HTMLElement[]} */ ([
      ...this.host.querySelectorAll(":scope > [data-position]"),
    ]);
    for (const [child, slot] of this.#slots) {
      if (children.includes(child)) continue;
      slot.remove();
      this.#slots.delete(child);
    }
    for (const child of children.filter((child) => !this.#slots.has(child))) {
      const slot = this.layer.appendChild(document.createElement("slot"));
      slot.className = "hotspot";
      slot.assign(child);
      this.#slots.set(child, slot);
    }
  }
}
