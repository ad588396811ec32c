// The keys of a slider, and some more.
/** @import { Steering } from "./steering.js" */

const TILT_RADIANS = Math.PI / 36;
const ZOOM_FACTOR = 1.5;
/** A key moves by one frame, or by this share of a long clip. */
const LEAST_STEP = 1 / 120;

/** @type {(stage: HTMLElement, steering: Steering) => void} */
export function listenToKeys(stage, steering) {
  stage.addEventListener("keydown", (event) => {
    const action = actionOf(event, steering);
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  });
}

/** @type {(event: KeyboardEvent, steering: Steering) => (() => void) | undefined} */
function actionOf({ key, shiftKey }, steering) {
  const [{ clip, turntable }, { viewport }] = [steering.playerOf(), steering];
  if (!clip) return undefined;
  const [right, down] = [
    +(key === "ArrowRight") - +(key === "ArrowLeft"),
    +(key === "ArrowDown") - +(key === "ArrowUp"),
  ];
  if ((right || down) && shiftKey && viewport.zoom > 1) {
    const { width, height } = viewport.box;
    return () => steering.zoomBy(1, { x: (right * width) / 8, y: (down * height) / 8 }, { x: 0, y: 0 });
  }
  if (down && steering.settings.mayOrbit) return () => steering.tilt(down * TILT_RADIANS);
  if (right || down)
    return () => steering.step((right - down) * Math.max(Math.floor(clip.frameCount * LEAST_STEP), 1));
  const isMoved = viewport.zoom > 1 || turntable.orbit.yaw || turntable.orbit.pitch;
  return {
    PageUp: () => steering.step(Math.ceil(clip.frameCount / 8)),
    PageDown: () => steering.step(-Math.ceil(clip.frameCount / 8)),
    Home: () => steering.jumpTo(0),
    End: () => steering.jumpTo(clip.frameCount - 1),
    " ": () => steering.togglePlay(),
    "+": () => steering.zoomBy(ZOOM_FACTOR),
    "=": () => steering.zoomBy(ZOOM_FACTOR),
    "-": () => steering.zoomBy(1 / ZOOM_FACTOR),
    Escape: isMoved ? () => steering.reset() : undefined, // or it may close a dialog of the page
  }[key];
}
