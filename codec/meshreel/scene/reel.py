"""A whole file: a sequence of shots, each coded alone."""

from dataclasses import dataclass
from typing import NamedTuple

from meshreel.scene.camera import CameraPath
from meshreel.scene.layered import LayeredPictures
from meshreel.scene.model import Mapping, Mesh
from meshreel.scene.video import Av1Video, Levels, Sound, Timing, VideoFormat
from meshreel.support.arrays import Ints


class Borders(NamedTuple):
    """Widths in pixels of the bars that stay fixed to the screen, in front of the mesh."""

    left: int = 0
    top: int = 0
    right: int = 0
    bottom: int = 0


@dataclass(frozen=True)
class Alpha:
    """A shot's transparency, as the luma of a second shot."""

    shot: "Shot"  # plain if the colour is. Otherwise it has the same mesh, and the same path without gain.
    matte: Levels  # that the colour is laid over
    clear: int  # luma up to this level is clear
    opaque: int  # and from this level, opaque


@dataclass(frozen=True)
class PlainShot:
    """One AV1 picture a frame, stretched to the frame's even size if it is smaller."""

    pictures: Av1Video
    alpha: Alpha | None = None

    @property
    def frame_count(self) -> int:
        return self.pictures.count


@dataclass(frozen=True)
class ModelShot:
    """A mesh drawn from a camera per frame, with a blend of the two pictures nearest in time."""

    mesh: Mesh
    path: CameraPath
    mapping: Mapping
    borders: Borders
    picture_frames: Ints  # int32, rising, counted from the shot's start
    pictures: LayeredPictures | Av1Video  # a video has the key pictures: all, where there are no residuals
    residuals: tuple[Av1Video, ...] = ()  # one a temporal layer: what a view picture adds to its prediction
    alpha: Alpha | None = None

    @property
    def frame_count(self) -> int:
        return len(self.path.codes)


Shot = PlainShot | ModelShot


@dataclass(frozen=True)
class EncoderFigures:
    """What the encoder measured on its own output. A decoder can only repeat them."""

    jpeg_bytes: int
    psnr: float  # stored to 0.001 dB


@dataclass(frozen=True)
class Reel:
    format: VideoFormat
    timing: Timing
    shots: tuple[Shot, ...]
    figures: EncoderFigures
    sound: Sound | None = None

    @property
    def frame_count(self) -> int:
        return sum(shot.frame_count for shot in self.shots)

    @property
    def has_alpha(self) -> bool:
        return any(shot.alpha for shot in self.shots)
