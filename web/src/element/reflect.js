/**
 * Gives an element's class a property for each attribute, as the built-in elements have.
 * @param {HTMLElement} prototype
 * @param {string[]} texts
 * @param {string[]} flags
 */
export function reflectAttributes(prototype, texts, flags) {
  for (const name of [...texts, ...flags]) {
    const isFlag = flags.includes(name);
    Object.defineProperty(prototype, name, {
      get() {
        return isFlag ? this.hasAttribute(name) : (this.getAttribute(name) ?? "");
      },
      set(value) {
        if (isFlag) this.toggleAttribute(name, Boolean(value));
        else this.setAttribute(name, value);
      },
    });
  }
}

/**
 * Properties that a page set before the script had loaded would hide the class's own.
 * @param {HTMLElement} element
 */
export function adoptEarlyProperties(element) {
  for (const [name, value] of Object.entries(element)) {
    if (!Object.getOwnPropertyDescriptor(Object.getPrototypeOf(element), name)?.set) continue;
    Reflect.deleteProperty(element, name);
    Reflect.set(element, name, value);
  }
}
