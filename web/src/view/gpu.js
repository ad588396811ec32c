import { BLEND, DEPTH } from "./shaders.js";

/** One WebGL 2 context serves every element of a page, since browsers allow only a few. */
export class Gpu {
  /**
   * Undefined until it is first asked for, and null where there is no WebGL 2.
   * @type {Gpu | null | undefined}
   */
  static #shared;

  #users = 0;

  static shared() {
    if (Gpu.#shared === undefined || Gpu.#shared?.gl.isContextLost()) {
      const canvas = Object.assign(document.createElement("canvas"), { width: 1, height: 1 });
      const gl = canvas.getContext("webgl2", { antialias: false });
      Gpu.#shared = gl && new Gpu(canvas, gl);
    }
    return Gpu.#shared;
  }

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {WebGL2RenderingContext} gl
   */
  constructor(canvas, gl) {
    this.canvas = canvas;
    this.gl = gl;
    this.depth = linked(gl, DEPTH);
    this.blend = linked(gl, BLEND);
    this.framebuffer = gl.createFramebuffer();
    gl.useProgram(this.blend.program);
    for (const [unit, name] of ["earlier", "earlierDepth", "later", "laterDepth"].entries()) {
      gl.uniform1i(this.blend.uniforms[name], unit);
    }
    gl.pixelStorei(gl.UNPACK_PREMULTIPLY_ALPHA_WEBGL, true);
    gl.pixelStorei(gl.UNPACK_COLORSPACE_CONVERSION_WEBGL, gl.NONE);
    gl.enable(gl.DEPTH_TEST);
    gl.enable(gl.CULL_FACE);
  }

  hold() {
    this.#users++;
  }

  /** The context goes with its last user, since in software it is larger than all that it holds. */
  release() {
    if (--this.#users === 0) this.gl.getExtension("WEBGL_lose_context")?.loseContext();
  }

  /** @type {(format: number, width: number, height: number) => WebGLTexture} */
  newTexture(format, width, height) {
    const { gl } = this;
    const texture = gl.createTexture();
    gl.bindTexture(gl.TEXTURE_2D, texture);
    gl.texStorage2D(gl.TEXTURE_2D, 1, format, width, height);
    const isColour = format === gl.RGBA8;
    for (const name of [gl.TEXTURE_MIN_FILTER, gl.TEXTURE_MAG_FILTER]) {
      gl.texParameteri(gl.TEXTURE_2D, name, isColour ? gl.LINEAR : gl.NEAREST);
    }
    for (const name of [gl.TEXTURE_WRAP_S, gl.TEXTURE_WRAP_T])
      gl.texParameteri(gl.TEXTURE_2D, name, gl.CLAMP_TO_EDGE);
    if (!isColour) gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_COMPARE_MODE, gl.COMPARE_REF_TO_TEXTURE);
    return texture;
  }

  /**
   * Feeds a vertex attribute from a buffer of three floats a vertex.
   * @type {(location: number, buffer: WebGLBuffer) => void}
   */
  feed(location, buffer) {
    const { gl } = this;
    gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
    gl.vertexAttribPointer(location, 3, gl.FLOAT, false, 0, 0);
    gl.enableVertexAttribArray(location);
  }
}

/**
 * @param {WebGL2RenderingContext} gl
 * @param {{vertex: string, fragment: string}} sources
 */
function linked(gl, { vertex, fragment }) {
  const program = gl.createProgram();
  for (const [index, source] of [vertex, fragment].entries()) {
    const shader = /** @type {WebGLShader} */ (
      gl.createShader(index ? gl.FRAGMENT_SHADER : gl.VERTEX_SHADER)
    );
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  /** @type {Record<string, WebGLUniformLocation?>} */
  const uniforms = {};
  for (let index = 0; index < gl.getProgramParameter(program, gl.ACTIVE_UNIFORMS); index++) {
    const name = gl.getActiveUniform(program, index)?.name ?? "";
    uniforms[name] = gl.getUniformLocation(program, name);
  }
  return { program, uniforms };
}
