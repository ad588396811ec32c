"""What each preset spends."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Preset:
    tracking_effort: int
    reference_views: int  # the most frames that the dense stages work on
    depth_pixels: int
    vertices: int  # before the rate thins them
    refine_pixels: tuple[int, ...]  # working sizes, coarse to fine
    refine_steps: int  # at each size
    refine_samples: int  # pixels compared in each step
    polish_steps: int  # of refinement, after each thinning
    trials: int  # configurations compared for a shot; with none, the forecast's is taken unmeasured
    judged_frames: int  # that a trial is measured on
    texture_frames: int  # that the pictures are solved from, at least
    texture_rounds: int  # of aligning every frame, then solving the pictures again
    trial_av1: int  # SVT-AV1's presets, for texture and plain shots alike
    av1: int


PRESETS = {
    "fast": Preset(0, 64, 30_000, 3000, (20_000, 80_000), 4, 1_000_000, 2, 0, 16, 32, 1, 10, 5),
    "medium": Preset(0, 64, 70_000, 5000, (20_000, 80_000, 320_000), 4, 2_000_000, 3, 6, 24, 60, 1, 8, 4),
    "slow": Preset(1, 96, 120_000, 8000, (20_000, 80_000, 320_000), 8, 4_000_000, 4, 14, 48, 120, 2, 6, 2),
}
