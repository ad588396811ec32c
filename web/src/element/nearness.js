/** How far beyond the window an element counts as near. */
const MARGIN = "25%";

/** Whether an element is in the window, and whether it is at least near it. */
export class Nearness {
  isInView = false;
  isNear = false;
  #observers;

  /**
   * @param {HTMLElement} element
   * @param {() => void} onChange
   */
  constructor(element, onChange) {
    /** @type {(name: "isInView" | "isNear", rootMargin: string) => IntersectionObserver} */
    const observer = (name, rootMargin) =>
      new IntersectionObserver(
        (entries) => {
          this[name] = entries[entries.length - 1].isIntersecting;
          onChange();
        },
        { rootMargin },
      );
    this.element = element;
    // One that only touches the window's edge is not in view.
    this.#observers = [observer("isInView", "-1px"), observer("isNear", MARGIN)];
  }

  watch() {
    for (const observer of this.#observers) observer.observe(this.element);
  }

  stop() {
    for (const observer of this.#observers) observer.disconnect();
    this.isInView = this.isNear = false;
  }
}
