"""What each preset spends."""

from dataclasses import dataclass, replace

MOST_REFINE_PIXELS = 960_000  # all reference views are in memory at once


@dataclass(frozen=True, kw_only=True)
class Preset:
    tracking_effort: int
    reference_views: int  # the most frames that the dense stages work on
    reference_travel: float  # from one of them to the next: 0.11 is about six degrees of orbit
    depth_pixels: int
    subject_views: int  # the most frames that a subject is outlined in
    outline_pixels: int
    subject_pixels: int  # of a depth map of the subject alone
    subject_voxels: int
    vertices: int  # before the rate thins them
    refine_pixels: tuple[int, ...]  # working sizes, coarse to fine
    refine_steps: int  # at each size
    refine_samples: int  # pixels compared in each step
    polish_steps: int  # of refinement, after each thinning
    aligned_pixels: int  # looked at in each frame, to move its camera
    judged_frames: int  # that a trial is measured on
    texture_frames: int  # that the pictures are solved from, at least
    texture_rounds: int  # of aligning every frame, then solving the pictures again
    aom_speeds: tuple[int, int, int]  # libaom's, from a shot's largest pictures to its smallest
    least_gain_bpp: float  # a picture that promises fewer bits a pixel is not worth libaom's time
    trial_av1: int  # SVT-AV1's presets: for estimates, for most work, and for plain shots
    av1: int
    plain_av1: int
    mesh_lambda: float = 1.0  # the share of λ at which the mesh is thinned and quantised
    crease_price: float = 3.0  # in squared error, of a radian along a pixel
    # Whether the true shape counts for more than the prediction. Frames then get no warps, which no export
    # could follow, and the mesh does not chase highlights and reflections.
    true_shape: bool = False


PRESETS = {
    "fast": Preset(
        tracking_effort=0,
        reference_views=64,
        reference_travel=0.11,
        depth_pixels=25_000,
        subject_views=24,
        outline_pixels=200_000,
        subject_pixels=12_000,
        subject_voxels=200_000,
        vertices=3000,
        refine_pixels=(50_000, 240_000),
        refine_steps=2,
        refine_samples=400_000,
        polish_steps=2,
        aligned_pixels=8_000,
        judged_frames=16,
        texture_frames=32,
        texture_rounds=1,
        aom_speeds=(5, 5, 6),
        least_gain_bpp=1e-3,
        trial_av1=10,
        av1=5,
        plain_av1=5,
    ),
    "medium": Preset(
        tracking_effort=0,
        reference_views=64,
        reference_travel=0.06,
        depth_pixels=50_000,
        subject_views=36,
        outline_pixels=300_000,
        subject_pixels=25_000,
        subject_voxels=400_000,
        vertices=5000,
        refine_pixels=(20_000, 80_000, 320_000),
        refine_steps=4,
        refine_samples=1_000_000,
        polish_steps=3,
        aligned_pixels=25_000,
        judged_frames=24,
        texture_frames=60,
        texture_rounds=1,
        aom_speeds=(3, 4, 4),
        least_gain_bpp=2e-4,
        trial_av1=8,
        av1=4,
        plain_av1=3,
    ),
    "slow": Preset(
        tracking_effort=1,
        reference_views=96,
        reference_travel=0.04,
        depth_pixels=80_000,
        subject_views=48,
        outline_pixels=500_000,
        subject_pixels=50_000,
        subject_voxels=1_000_000,
        vertices=8000,
        refine_pixels=(20_000, 100_000, 480_000),
        refine_steps=4,
        refine_samples=2_000_000,
        polish_steps=4,
        aligned_pixels=60_000,
        judged_frames=48,
        texture_frames=120,
        texture_rounds=2,
        aom_speeds=(1, 2, 3),
        least_gain_bpp=0,
        trial_av1=6,
        av1=2,
        plain_av1=2,
    ),
}


def with_fine_shape(preset: Preset) -> Preset:
    """Return the preset with time and bytes to spend on a model that is wanted for itself."""
    finest = preset.refine_pixels[-1]
    return replace(
        preset,
        reference_travel=min(preset.reference_travel, 0.055),
        depth_pixels=3 * preset.depth_pixels,
        subject_views=preset.reference_views,
        outline_pixels=3 * preset.outline_pixels,
        subject_pixels=4 * preset.subject_pixels,
        subject_voxels=10 * preset.subject_voxels,
        vertices=3 * preset.vertices,
        refine_pixels=(finest // 4, finest, min(3 * finest, MOST_REFINE_PIXELS)),
        refine_steps=max(preset.refine_steps, 4),
        refine_samples=4 * preset.refine_samples,
        polish_steps=0,
        mesh_lambda=0.003,
        crease_price=30.0,
        true_shape=True,
    )
