"""What structure from motion hands to the dense stages."""

from dataclasses import dataclass

from meshreel.scene.camera import Cameras
from meshreel.support.arrays import Floats, Ints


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
