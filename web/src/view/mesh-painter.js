import { project } from "../render/camera.js";
import { RecentCache } from "../support/cache.js";

/** @import { Size } from "../bitstream/header.js" */
/** @import { Camera } from "../render/camera.js" */
/** @import { Model } from "../render/model.js" */
/** @import { Gpu } from "./gpu.js" */

/**
 * A filmed frame on the GPU.
 * @typedef {{colour: WebGLTexture, depth: WebGLTexture, places: WebGLBuffer}} Slide
 */

const SLIDES = 2;
// These three are in halves of the frame's longer side.
/** A frame sees a point up to this far behind its surface. */
const SEEN_WITHIN = 0.05;
/** Nor does it see a point this near to an outline, and this far behind. That costs 0.2 to 0.6 dB. */
const [MARGIN, MARGIN_DEPTH] = [0.015, 0.25];
/** One triangle far behind all else, the same for every camera: pixels with no face stay where they are. */
const BACKDROP = [-2, -2, 1, -2, 6, 1, 6, -2, 1].map((part) => part * 1000);

/** Draws views of one model that were never filmed, with WebGL 2. */
export class MeshPainter {
  /** @type {RecentCache<number, Slide>} */
  #slides = new RecentCache(SLIDES);
  /** @type {Slide[]} */
  #owned = [];

  /**
   * @param {Gpu} gpu
   * @param {Model} model
   */
  constructor(gpu, model) {
    const [{ gl }, { size, points }] = [gpu, model];
    gpu.hold();
    this.gpu = gpu;
    this.model = model;
    this.screenToClip = [size.width, size.height].map((side) => Math.max(size.width, size.height) / side);
    this.depthSize = { width: Math.ceil(size.width / 3), height: Math.ceil(size.height / 3) };
    this.projected = new Float32Array(points.length + BACKDROP.length);
    this.projected.set(BACKDROP, points.length);
    this.places = gl.createBuffer();
    this.faces = gl.createBuffer();
    gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, this.faces);
    gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, Uint32Array.from(model.faces), gl.STATIC_DRAW);
  }

  /**
   * Leaves the view in the bottom left of the GPU's canvas.
   * @param {Camera} camera
   * @param {number[]} frames Two of the shot
   * @param {number} share The second's
   * @param {(frame: number) => ImageData} imageOf
   * @param {Size} size
   */
  paint(camera, frames, share, imageOf, { width, height }) {
    const [{ gl, canvas, blend }, { model }] = [this.gpu, this];
    const slides = frames.map((frame) =>
      this.#slides.get(frame, (spare) => this.#upload(frame, imageOf(frame), spare)),
    );
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    this.#project(camera, this.places);
    this.#begin(null, blend, { width, height }, [this.places, ...slides.map((slide) => slide.places)]);
    for (const [unit, texture] of slides.flatMap((slide) => [slide.colour, slide.depth]).entries()) {
      gl.activeTexture(gl.TEXTURE0 + unit);
      gl.bindTexture(gl.TEXTURE_2D, texture);
    }
    gl.uniform1f(blend.uniforms.share, share);
    gl.uniform1f(blend.uniforms.tolerance, SEEN_WITHIN / camera.focal);
    gl.frontFace(gl.CCW);
    const [left, top, right, bottom] = model.borders.map((bar) =>
      Math.round((bar * width) / model.size.width),
    );
    gl.enable(gl.SCISSOR_TEST);
    gl.scissor(left, bottom, Math.max(width - left - right, 0), Math.max(height - top - bottom, 0));
    gl.drawElements(gl.TRIANGLES, model.faces.length, gl.UNSIGNED_INT, 0);
    gl.disable(gl.SCISSOR_TEST);
    gl.drawArrays(gl.TRIANGLES, model.points.length / 3, 3);
    return canvas;
  }

  /** @type {(frame: number, image: ImageData, spare?: Slide) => Slide} */
  #upload(frame, image, slide = this.#newSlide()) {
    const { gl, depth, framebuffer } = this.gpu;
    gl.bindTexture(gl.TEXTURE_2D, slide.colour);
    gl.texSubImage2D(gl.TEXTURE_2D, 0, 0, 0, gl.RGBA, gl.UNSIGNED_BYTE, image);
    this.#project(this.model.cameras[frame], slide.places);
    gl.bindFramebuffer(gl.FRAMEBUFFER, framebuffer);
    gl.framebufferTexture2D(gl.FRAMEBUFFER, gl.DEPTH_ATTACHMENT, gl.TEXTURE_2D, slide.depth, 0);
    this.#begin(framebuffer, depth, this.depthSize, Array(3).fill(slide.places));
    gl.frontFace(gl.CW); // this view is upside down to OpenGL
    gl.uniform1f(depth.uniforms.margin, MARGIN);
    gl.uniform1f(depth.uniforms.setBack, MARGIN_DEPTH / this.model.cameras[frame].focal);
    gl.drawElementsInstanced(gl.TRIANGLES, this.model.faces.length, gl.UNSIGNED_INT, 0, 5);
    gl.framebufferTexture2D(gl.FRAMEBUFFER, gl.DEPTH_ATTACHMENT, gl.TEXTURE_2D, null, 0);
    return slide;
  }

  #newSlide() {
    const { gpu, model, depthSize } = this;
    const slide = {
      depth: gpu.newTexture(gpu.gl.DEPTH_COMPONENT32F, depthSize.width, depthSize.height),
      colour: gpu.newTexture(gpu.gl.RGBA8, model.size.width, model.size.height),
      places: gpu.gl.createBuffer(),
    };
    this.#owned.push(slide);
    return slide;
  }

  /** @type {(camera: Camera, buffer: WebGLBuffer) => void} */
  #project(camera, buffer) {
    const { gl } = this.gpu;
    this.projected.set(project(this.model.points, camera, this.model.size));
    gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
    gl.bufferData(gl.ARRAY_BUFFER, this.projected, gl.DYNAMIC_DRAW);
  }

  /**
   * @type {(target: WebGLFramebuffer?, shaders: Gpu["blend"], size: Size, attributes: WebGLBuffer[]) => void}
   */
  #begin(target, { program, uniforms }, { width, height }, attributes) {
    const { gl } = this.gpu;
    gl.bindFramebuffer(gl.FRAMEBUFFER, target);
    gl.viewport(0, 0, width, height);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.useProgram(program);
    gl.uniform2fv(uniforms.screenToClip, this.screenToClip);
    gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, this.faces);
    for (const [location, buffer] of attributes.entries()) this.gpu.feed(location, buffer);
  }

  close() {
    const { gl } = this.gpu;
    for (const texture of this.#owned.flatMap((slide) => [slide.colour, slide.depth]))
      gl.deleteTexture(texture);
    for (const buffer of [this.faces, this.places, ...this.#owned.map((slide) => slide.places)])
      gl.deleteBuffer(buffer);
    this.gpu.release();
  }
}
