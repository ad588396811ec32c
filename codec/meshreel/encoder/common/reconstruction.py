"""What structure from motion hands to the dense stages."""

from dataclasses import dataclass
from typing import NamedTuple

from meshreel.scene.camera import Cameras
from meshreel.support.arrays import Floats, Ints


class CameraFigures(NamedTuple):
    """What a report says of a shot's cameras. The defaults are for a shot that has none."""

    cameras: str | None = None
    tracks: int = 0  # that the cameras explain, before merging
    merged_tracks: int = 0
    rms_px: float | None = None


@dataclass(frozen=True)
class Reconstruction:
    """Cameras for every frame of a shot, and the tracked points.

    Frame 0's camera stands at the origin, unturned, and the median depth of the observed points is 1.
    """

    cameras: Cameras  # of `warp_gain`, only ZOOM, STRETCH and RADIAL are set
    points: Floats  # (P, 3)
    observations: Ints  # (S, 2) rows of (key frame, point), inliers only
    has_parallax: bool  # False for a pan or a still camera, whose points all lie at distance 1
    error_px: float  # RMS reprojection error
    merged_tracks: int
    method: str = "global"  # or "incremental"
    motion: str = "free"  # or a turntable's "one axis" or "equal steps"

    @property
    def figures(self) -> CameraFigures:
        return CameraFigures(
            self.method, len(self.points) + self.merged_tracks, self.merged_tracks, self.error_px
        )
