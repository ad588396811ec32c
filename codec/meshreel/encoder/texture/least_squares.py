"""Texture pictures that draw the frames with the least squared error.

Each sweep draws frames with the decoder's own renderer and spreads their errors back onto the texels
that they read. Stopping after a few sweeps leaves out detail that would cost more than it gives.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from meshreel.encoder.common.footage import Footage
from meshreel.encoder.texture.adjoint import TexelErrors, add_adjoint
from meshreel.encoder.texture.fill import filled, smoothed_in_time
from meshreel.media.spool import PictureSpool
from meshreel.render.cpu import GeometryRenderer
from meshreel.render.mapping import ShotGeometry
from meshreel.render.postprocess import postprocess
from meshreel.scene.camera import WarpGain
from meshreel.scene.model import AtlasMapping
from meshreel.scene.video import Picture
from meshreel.support.arrays import Floats
from meshreel.support.spacing import middles
from meshreel.support.threads import parallel_map

FRAMES_A_JOB = 12
OVER_RELAXATION, LAST_RELAXATION = 1.6, 1.3
# As shares of a typical texel's weight, after the first sweep and after the last.
TIME_COUPLING = 0.005, 0.05
FAINT_EVIDENCE = 0.001, 0.02


def solve_pictures(
    geometry: ShotGeometry,
    footage: Footage,
    pictures: PictureSpool,
    sweeps: int,
    frames_used: int,
    from_grey: bool = False,
) -> None:
    """Improve the geometry's pictures in place, from about `frames_used` of its frames."""
    for sweep in range(sweeps):
        first, last = from_grey and sweep == 0, sweep == sweeps - 1
        rate = 1.0 if first else LAST_RELAXATION if last else OVER_RELAXATION
        weights = []
        for index, texel_errors in enumerate(
            _texel_errors(GeometryRenderer(geometry, pictures), footage, frames_used)
        ):
            pictures[index] = texel_errors.applied(pictures[index], rate)
            if isinstance(geometry.mapping, AtlasMapping) and (first or last):
                weights.append(
                    [np.minimum(sums[:-1, :-1, 1], 6e4).astype(np.float16) for sums in texel_errors[:2]]
                )
        for index, picture in enumerate(_tidied(list(pictures), weights, last) if weights else []):
            pictures[index] = picture


def _tidied(pictures: list[Picture], weights: list[list[Floats]], last: bool) -> list[Picture]:
    """Make the texels that few frames show cheap to code: like their neighbours in time and space."""
    total = np.sum([pair[0] for pair in weights], axis=0, dtype=np.float32)
    typical = float(np.square(total).sum() / max(total.sum(), 1e-9)) + 1e-9
    planes = []
    for plane in range(3):
        seen = [pair[min(plane, 1)] for pair in weights]
        stack = smoothed_in_time(
            [picture[plane] for picture in pictures], seen, typical / len(pictures) * TIME_COUPLING[last]
        )
        overall = np.asarray(np.sum(seen, axis=0, dtype=np.float32)) / (typical * FAINT_EVIDENCE[last])
        planes.append(list(parallel_map(partial(filled, evidence=overall), stack)))
    return [Picture(*three) for three in zip(*planes, strict=True)]


def _sampled_frames(geometry: ShotGeometry, frames_used: int) -> list[tuple[int, list[tuple[int, float]]]]:
    """Return jobs of (earlier picture, frames with the number that each stands for), in time order."""
    total, times = len(geometry.cameras), geometry.picture_frames.tolist()
    jobs = []
    for index, (start, stop) in enumerate(zip([0, *times[1:]], [*times[1:], total], strict=True)):
        # A view picture matches its own frame exactly, so that frame speaks for no other.
        own = [] if isinstance(geometry.mapping, AtlasMapping) else [times[index]]
        others = [frame for frame in range(start, stop) if frame not in own]
        count = min(max(round(frames_used * (len(others) / total + 1 / len(times)) / 2), 2), len(others))
        frames = [(frame, 1.0) for frame in own]
        frames += [(others[place], len(others) / count) for place in middles(len(others), count)]
        jobs += [(index, frames[k : k + FRAMES_A_JOB]) for k in range(0, len(frames), FRAMES_A_JOB)]
    return jobs


def _texel_errors(renderer: GeometryRenderer, footage: Footage, frames_used: int) -> Iterator[TexelErrors]:
    """Yield each picture's spread errors as soon as its last frame is in, so that few are held at once."""
    geometry = renderer.geometry

    def work(job: tuple[int, list[tuple[int, float]]]) -> tuple[int, TexelErrors, TexelErrors]:
        earlier, later = TexelErrors.empty(geometry.picture_size), TexelErrors.empty(geometry.picture_size)
        for frame, count in job[1]:
            camera = geometry.cameras[frame]
            plain, lookup = renderer.shade(renderer.rasterize(camera, footage.size), frame)
            gain = max(1 + camera.warp_gain[WarpGain.GAIN], 0.2)
            add_adjoint(
                lookup,
                footage[frame],
                postprocess(plain, camera.warp_gain),
                count * gain,
                count * gain**2,
                earlier,
                later,
            )
        return job[0], earlier, later

    held: dict[int, TexelErrors] = {}
    for index, *both in parallel_map(work, _sampled_frames(geometry, frames_used)):
        if index - 1 in held:
            yield held.pop(index - 1)
        for picture, texel_errors in enumerate(both, start=index):
            if held.setdefault(picture, texel_errors) is not texel_errors:
                held[picture].add(texel_errors)
    yield held[len(geometry.picture_frames) - 1]
