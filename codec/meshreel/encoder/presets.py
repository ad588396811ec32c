"""What each preset spends."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Preset:
    tracking_effort: int
    reference_views: int  # the most frames that the dense stages work on
    depth_pixels: int
    vertices: int  # before the rate thins them
    refine_pixels: tuple[int, ...]  # working sizes, coarse to fine
    refine_steps: int  # at each size
    refine_samples: int  # pixels compared in each step
    polish_steps: int  # of refinement, after each thinning
    judged_frames: int  # that a trial is measured on
    texture_frames: int  # that the pictures are solved from, at least
    texture_rounds: int  # of aligning every frame, then solving the pictures again
    aom_speeds: tuple[int, int, int]  # libaom's, from a shot's largest pictures to its smallest
    trial_av1: int  # SVT-AV1's presets: for estimates, for most work, and for plain shots
    av1: int
    plain_av1: int


PRESETS = {
    "fast": Preset(
        tracking_effort=0,
        reference_views=64,
        depth_pixels=30_000,
        vertices=3000,
        refine_pixels=(20_000, 80_000),
        refine_steps=4,
        refine_samples=1_000_000,
        polish_steps=2,
        judged_frames=16,
        texture_frames=32,
        texture_rounds=1,
        aom_speeds=(5, 5, 6),
        trial_av1=10,
        av1=5,
        plain_av1=5,
    ),
    "medium": Preset(
        tracking_effort=0,
        reference_views=64,
        depth_pixels=70_000,
        vertices=5000,
        refine_pixels=(20_000, 80_000, 320_000),
        refine_steps=4,
        refine_samples=2_000_000,
        polish_steps=3,
        judged_frames=24,
        texture_frames=60,
        texture_rounds=1,
        aom_speeds=(3, 4, 5),
        trial_av1=8,
        av1=4,
        plain_av1=3,
    ),
    "slow": Preset(
        tracking_effort=1,
        reference_views=96,
        depth_pixels=120_000,
        vertices=8000,
        refine_pixels=(20_000, 80_000, 320_000),
        refine_steps=8,
        refine_samples=4_000_000,
        polish_steps=4,
        judged_frames=48,
        texture_frames=120,
        texture_rounds=2,
        aom_speeds=(2, 2, 4),
        trial_av1=6,
        av1=2,
        plain_av1=2,
    ),
}
