// What the browser's decoder makes of a file: the hashes that bitstream_spec/conformance holds.
import { RangeDecoder } from "/src/bitstream/entropy.js";
import { readReel } from "/src/bitstream/reel.js";
import { FrameDrawer } from "/src/decoder/frame-drawer.js";
import { ReelDecoder, shotDecoder } from "/src/decoder/reel-decoder.js";
import { loadDav1d } from "/src/player/download.js";
import { rasterize } from "/src/render/raster.js";
import { ReferenceDrawer } from "/src/render/references/drawer.js";
import { range } from "/src/support/numbers.js";

const dav1d = await loadDav1d("/dav1d.wasm");
const ints = (...arrays) => arrays.map((array) => Int32Array.from(array));
const samples = (pictures) => pictures.flat().map(({ data }) => data.slice());

async function sha256(arrays) {
  const digest = await crypto.subtle.digest("SHA-256", await new Blob(arrays).arrayBuffer());
  return [...new Uint8Array(digest)].map((byte) => byte.toString(16).padStart(2, "0")).join("");
}

async function opened(bytes) {
  let decoder;
  for await (const arrival of readReel(new Blob([bytes]).stream())) {
    if (arrival.type === "header") decoder = new ReelDecoder(arrival.header);
    if (arrival.type === "shot") decoder.add(arrival.index, arrival.shot);
  }
  return decoder;
}

/** The frames' hash, or the message that refuses the file. Any other failure escapes. */
export async function framesHash(bytes, backwards = false) {
  try {
    const decoder = await opened(bytes);
    const { width, height, evenSize, frameCount } = decoder.header;
    const cropped = (data) => range(height).map((y) => data.subarray(y * evenSize.width).subarray(0, width));
    const frames = [];
    for (const number of backwards ? range(frameCount).reverse() : range(frameCount)) {
      const { planes, alpha } = decoder.frame(number, dav1d);
      frames[number] = [...cropped(planes[0].data), planes[1].data, planes[2].data];
      if (!decoder.shots.some((shot) => shot.alpha)) continue;
      frames[number].push(...cropped(alpha?.data ?? new Uint8Array(planes[0].data.length).fill(255)));
    }
    return await sha256(frames.flat());
  } catch (error) {
    if (error.name !== "ReelError") throw error;
    return error.message;
  }
}

export function entropyValues() {
  const coder = new RangeDecoder(Uint8Array.from(range(256), (i) => 167 * i + 13));
  return range(24).map((n) => [
    coder.uniform(n + 2),
    +coder.flag("f"),
    +coder.hinted("h", [n % 2, n % 3]),
    coder.signed("s"),
    Number(coder.near("n", BigInt(1000 * n - 9000), 1 << n)),
    new Uint32Array(Float32Array.of(coder.real()).buffer)[0],
  ]);
}

export async function stageHashes(bytes) {
  const [{ shots, header }, result] = [await opened(bytes), {}];
  for (const [index, { colour, alpha, model }] of shots.entries()) {
    const own = { [index]: { ...geometry(colour, model), ...pictures(colour, model, header.evenSize) } };
    if (alpha) own[`${index} alpha`] = pictures(alpha.shot, model, header.evenSize);
    for (const [name, stages] of Object.entries(own)) {
      result[name] = {};
      for (const stage in stages) result[name][stage] = (await sha256(stages[stage])).slice(0, 16);
    }
  }
  return result;
}

function geometry({ mesh, cameras }, model) {
  if (!model) return {};
  const rasters = model.cameras.map((camera) => rasterize(model, camera, model.size));
  return {
    mesh: ints(mesh.points, mesh.faces),
    codes: cameras.codes,
    cameras: model.cameras.map(({ pose, warp, gain }) => Float64Array.from([...pose, ...warp, ...gain], (x) => x + 0)),
    rasters: rasters.flatMap(({ face, inverseDepth }) => [face, inverseDepth]),
  };
}

function pictures(shot, model, size) {
  if (!model) {
    const decoder = shotDecoder(shot, model, shot.pictureSize, dav1d);
    return { pictures: samples(shot.stream.units.map((_, frame) => decoder.frame(frame))) };
  }
  const { pictureFrames, borders, frames = [], placements = [], chartOfFace = [] } = shot.mapping;
  const [decoder, numbers] = [shotDecoder(shot, model, size, dav1d), range(pictureFrames.length)];
  const stages = {
    mapping: ints(pictureFrames, borders, frames, ...placements, chartOfFace),
    pictures: numbers.flatMap((number) => samples([decoder.pictures.get(number)])),
  };
  if (shot.kind === "layered") return { ...stages, ...references(shot, decoder) };
  const drawer = new FrameDrawer(decoder.model, shot, decoder.pictures);
  const predicted = numbers.filter((number) => shot.pictures[number].parents.length);
  const predictions = samples(predicted.map((number) => drawer.prediction(number, shot.pictures[number].parents)));
  return predicted.length ? { ...stages, predictions } : stages;
}

function references(shot, decoder) {
  const [drawer, stages] = [new ReferenceDrawer(decoder.model, shot), { layers: [], motion: [], references: [] }];
  for (const number of range(shot.layers.pictureCount)) {
    const picture = shot.layers.pictures.get(number);
    const parents = picture.parents.map((parent) => decoder.pictures.get(parent));
    stages.layers.push(...ints([picture.layer, ...picture.parents, picture.frame?.tiles.length ?? 0]));
    stages.references.push(...samples(drawer.draw(number, picture, parents)));
    for (const { vectors, sees } of drawer.motions.slice(0, parents.length)) {
      stages.motion.push(...ints([...sees].flatMap((seen, at) => [vectors[2 * at], vectors[2 * at + 1], seen])));
    }
  }
  return stages;
}
