import { range, sum } from "../support/numbers.js";
import { Picker } from "./picking.js";
import { apply, cameraBetween, inverse, plus, turnBetween, turnedAbout } from "./poses.js";

/** @import { Camera } from "../render/camera.js" */
/** @import { Model } from "../render/model.js" */
/** @import { Vector } from "./poses.js" */

/**
 * How far a viewer has left the path, in radians: the scene's near side moves right and down.
 * @typedef {{yaw: number, pitch: number}} Orbit
 */

const SAMPLED_CAMERAS = 12;
const LEAST_FULL_TURN = 1.6 * Math.PI;
/**
 * The gap from the last frame to the first, in mean steps: a repeat of it below the one, and open above the
 * other.
 */
const [REPEAT_GAP, OPEN_GAP] = [0.3, 2.5];

/** The path of a shot's camera. */
export class Path {
  /** @param {Model} model */
  constructor(model) {
    this.model = model;
    /** The point that the camera goes round, or looks at. */
    this.pivot = pivotOf(model);
    /** The frames in one lap, if the path closes. */
    this.period = periodOf(model.cameras, this.pivot);
    /** 1 if what is near moves right as the frames go on, and otherwise -1. */
    this.direction = directionOf(model.cameras, this.pivot);
  }

  /** Past the last frame, the camera heads for the first. @type {(frame: number, orbit: Orbit) => Camera} */
  cameraAt(frame, { yaw, pitch }) {
    const [{ cameras }, whole] = [this.model, Math.floor(frame)];
    const camera = cameraBetween(
      cameras[whole],
      cameras[(whole + 1) % cameras.length],
      frame - whole,
      this.pivot,
    );
    return {
      ...camera,
      pose: turnedAbout(turnedAbout(camera.pose, [0, -yaw, 0], this.pivot), [pitch, 0, 0], this.pivot),
    };
  }
}

/** @type {(camera: Camera, depth: number) => Vector} */
const ahead = ({ pose }, depth) => apply(inverse(pose), [0, 0, depth]);

/** @type {(a: Vector, b: Vector) => number} */
const distance = (a, b) => Math.hypot(...plus(a, b, -1));

/**
 * The mean of what some cameras see in their middle. The world is scaled to a usual depth of 1.
 * @param {Model} model
 */
function pivotOf(model) {
  const { cameras, size } = model;
  const points = range(SAMPLED_CAMERAS).map((index) => {
    const camera = cameras[Math.floor((index * cameras.length) / SAMPLED_CAMERAS)];
    const surface = new Picker(model, camera).surfaceAt(size.width / 2, size.height / 2)?.position;
    return surface && apply(camera.pose, surface)[2] < 2 ? surface : ahead(camera, 1);
  });
  return points.reduce((mean, point) => plus(mean, point, 1 / points.length), [0, 0, 0]);
}

/** @type {(cameras: Camera[], pivot: Vector) => number?} */
function periodOf(cameras, pivot) {
  const steps = cameras.slice(1).map((camera, index) => turnBetween(cameras[index].pose, camera.pose));
  const turned = Math.hypot(...range(3).map((axis) => sum(steps.map((step) => step[axis]))));
  if (!(turned >= LEAST_FULL_TURN)) return null;
  const [first, last] = [cameras[0], cameras[steps.length]];
  const apart = distance(ahead(first, 0), ahead(last, 0)) / distance(ahead(first, 0), pivot);
  const gap = Math.max(Math.hypot(...turnBetween(last.pose, first.pose)), apart) / (turned / steps.length);
  return gap < REPEAT_GAP ? steps.length : gap < OPEN_GAP ? cameras.length : null;
}

/** @type {(cameras: Camera[], pivot: Vector) => number} */
function directionOf(cameras, pivot) {
  const shifts = cameras.slice(1).map(({ pose }, index) => {
    const before = cameras[index];
    return apply(pose, ahead(before, Math.abs(apply(before.pose, pivot)[2]) / 2))[0];
  });
  return sum(shifts) < 0 ? -1 : 1;
}
