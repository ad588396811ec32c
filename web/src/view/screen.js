import { toImage } from "./colour.js";
import { Gpu } from "./gpu.js";
import { MeshPainter } from "./mesh-painter.js";

/** @import { Header } from "../bitstream/header.js" */
/** @import { Frame } from "../decoder/reel-decoder.js" */
/** @import { Sketch } from "../player/sketch.js" */
/** @import { Model } from "../render/model.js" */

const KEEPSAKE_SIDE = 320;

/**
 * Leaves a canvas with a small copy of its picture, for while it is out of sight.
 * @param {HTMLCanvasElement} canvas
 */
export function shrink(canvas) {
  const scale = KEEPSAKE_SIDE / Math.max(canvas.width, canvas.height);
  if (scale >= 1) return;
  const size = { width: Math.ceil(scale * canvas.width), height: Math.ceil(scale * canvas.height) };
  const copy = Object.assign(document.createElement("canvas"), size);
  copy.getContext("2d")?.drawImage(canvas, 0, 0, size.width, size.height);
  Object.assign(canvas, size).getContext("2d")?.drawImage(copy, 0, 0);
}

/** Draws on a 2-D canvas of the file's size, which needs no WebGL to show a filmed frame. */
export class Screen {
  /** @type {MeshPainter?} */
  #painter = null;

  /** @param {Header} header */
  constructor(header) {
    this.header = header;
  }

  static get canDrawBetween() {
    return Gpu.shared() !== null;
  }

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {Sketch} sketch
   * @param {Map<number, Frame>} frames
   * @param {number} scale Of the file's size, at which a view through the mesh is drawn
   */
  draw(canvas, { sources, through }, frames, scale = 1) {
    const { width, height, evenSize } = this.header;
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    const imageOf = (/** @type {number} */ frame) =>
      toImage(/** @type {Frame} */ (frames.get(frame)), this.header);
    const painter = through && this.#painterOf(through.model);
    if (!painter) return context.putImageData(imageOf(sources[0]), 0, 0);
    const size = { width: Math.ceil(scale * evenSize.width), height: Math.ceil(scale * evenSize.height) };
    const own = sources.map((frame) => frame - through.first);
    const view = painter.paint(
      through.camera,
      own,
      through.share,
      (frame) => imageOf(through.first + frame),
      size,
    );
    context.globalCompositeOperation = "copy";
    context.drawImage(view, 0, 0, evenSize.width, evenSize.height);
  }

  /** @param {Model} model */
  #painterOf(model) {
    const gpu = Gpu.shared();
    if (this.#painter?.model !== model || this.#painter.gpu !== gpu) {
      const next = gpu && new MeshPainter(gpu, model);
      this.close();
      this.#painter = next;
    }
    return this.#painter;
  }

  close() {
    this.#painter?.close();
    this.#painter = null;
  }
}
