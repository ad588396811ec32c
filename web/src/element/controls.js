import { setAttribute } from "./shadow.js";

/** @import { Player } from "../player/player.js" */
/** @import { Shadow } from "./shadow.js" */
/** @import { Steering } from "./steering.js" */

const SPEAKER = "M3 9v6h4l5 5V4L7 9z";
const ICONS = {
  Play: "M7 4v16l13-8z",
  Pause: "M6 4h4v16H6zm8 0h4v16h-4z",
  Mute: `${SPEAKER}M15 8h2v8h-2zm4-3h2v14h-2z`,
  Unmute: `${SPEAKER}M14 11h8v2h-8z`,
};

/** The bar with which a clip plays as a video. */
export class Controls {
  /**
   * @param {Shadow} shadow
   * @param {Steering} steering
   */
  constructor(shadow, steering) {
    this.bar = shadow.find(".controls");
    this.play = shadow.find(".play");
    this.time = shadow.find(".time");
    this.mute = shadow.find(".mute");
    const seek = /** @type {HTMLInputElement} */ (shadow.find(".seek"));
    this.seek = seek;
    this.play.addEventListener("click", () => steering.togglePlay());
    seek.addEventListener("input", () => steering.jumpTo(seek.valueAsNumber));
    this.mute.addEventListener("click", () => {
      const { audio } = steering.playerOf().transport.sound;
      audio.muted = !audio.muted;
      steering.onChange();
    });
  }

  /** @type {(player: Player, isWanted: boolean) => void} */
  show({ clip, transport, turntable, seconds }, isWanted) {
    this.bar.hidden = !isWanted || !clip;
    if (!isWanted || !clip) return;
    label(this.play, transport.isPlaying ? "Pause" : "Play");
    label(this.mute, transport.sound.audio.muted ? "Unmute" : "Mute");
    this.mute.hidden = !transport.sound.isPlayable;
    const time = `${clock(seconds)} / ${clock(clip.timeline.duration)}`;
    if (this.time.textContent !== time) this.time.textContent = time;
    setAttribute(this.seek, "max", clip.frameCount - 1);
    setAttribute(this.seek, "aria-valuetext", time);
    this.seek.valueAsNumber = Math.floor(turntable.position);
  }
}

/** @type {(button: HTMLElement, name: keyof typeof ICONS) => void} */
function label(button, name) {
  setAttribute(button, "aria-label", name);
  setAttribute(/** @type {Element} */ (button.querySelector("path")), "d", ICONS[name]);
}

/** @type {(seconds: number) => string} */
const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
