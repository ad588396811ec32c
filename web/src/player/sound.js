/** Sound that is further than this from the frames is moved. If it is nearer, the frames follow it. */
const MOST_DRIFT_SECONDS = 0.25;

/** A clip's sound track, which keeps to the clock of the frames. */
export class Sound {
  audio = new Audio();
  #origin = 0;

  /** @type {(bytes: Uint8Array, origin: number) => void} */
  open(bytes, origin) {
    if (this.audio.src) return;
    this.audio.src = URL.createObjectURL(new Blob([bytes.slice()], { type: "audio/mp4" }));
    this.#origin = origin;
  }

  get isPlayable() {
    return this.audio.readyState >= HTMLMediaElement.HAVE_METADATA && !this.audio.error;
  }

  /**
   * Plays from a time of the clip, and returns that time as the sound has it.
   * @type {(seconds: number, rate: number) => number}
   */
  playAt(seconds, rate) {
    const [{ audio }, own] = [this, seconds + this.#origin];
    if (!this.isPlayable || own < 0 || own >= audio.duration) {
      this.pause();
      return seconds;
    }
    if (audio.playbackRate !== rate) audio.playbackRate = rate;
    const drift = audio.currentTime - own;
    if (audio.seeking || (audio.ended && Math.abs(drift) <= MOST_DRIFT_SECONDS)) return seconds;
    if (audio.paused || Math.abs(drift) > MOST_DRIFT_SECONDS) audio.currentTime = own;
    if (!audio.paused) return audio.seeking ? seconds : seconds + 0.1 * drift;
    audio.play().catch((error) => {
      if (error.name === "NotAllowedError") audio.muted = true; // until the visitor has touched the page
    });
    return seconds;
  }

  pause() {
    this.audio.pause();
  }

  close() {
    URL.revokeObjectURL(this.audio.src);
    this.audio.removeAttribute("src");
    this.audio.load();
  }
}
