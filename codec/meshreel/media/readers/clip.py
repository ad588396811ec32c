"""What each kind of reader makes of its input."""

from dataclasses import dataclass

from meshreel.media.frame_store import FrameStore
from meshreel.scene.video import Size, Sound, Timing, VideoFormat


@dataclass(frozen=True)
class Clip:
    format: VideoFormat
    timing: Timing
    frames: FrameStore
    full_size: Size  # before any scaling down
    notices: tuple[str, ...] = ()
    own_jpeg_bytes: int | None = None  # where the frames came as JPEG
    sound: Sound | None = None
