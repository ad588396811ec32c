"""A quick forecast of what view pictures would cost, from a few frames predicted from their neighbours.

It settles the view mapping's tools, and the search's first configuration, without coding anything.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.fft import dctn

from meshreel.encoder.common.footage import Footage
from meshreel.encoder.geometry.refine import depth_tolerance
from meshreel.encoder.geometry.shape import Shape
from meshreel.render.mapping import ShotGeometry
from meshreel.render.predict import predict
from meshreel.render.textures import TextureCache
from meshreel.scene.model import ViewMapping
from meshreel.scene.temporal_layers import Between
from meshreel.support.arrays import Floats, Samples
from meshreel.support.threads import parallel_map

SAMPLES = 6
BLOCK = 16
COEFFICIENT_BITS = 7.0  # to say where one is, and its sign
PICTURE_BITS = 8 * 80  # AV1's headers for a picture, and the gain that this forecast overstates
KEYS_FROM = 0.7  # a residual that costs this share of the picture itself is better left to AV1
TOOLS: tuple[dict[str, int], ...] = ({"fills_unseen": True}, {"margin": 2}, {"soft_edges": True})
WORTH_A_TOOL = 0.995  # each one slows the decoder


class Layout(NamedTuple):
    """Frames from one picture to the next, and from one key picture to the next: both powers of two."""

    spacing: int
    key_spacing: int


class Forecast:
    def __init__(self, footage: Footage, shape: Shape) -> None:
        self.footage = footage
        mesh, size = shape.surface, footage.size
        self._bare = ViewMapping(depth_tolerance(shape.cameras))
        frames = np.arange(len(footage))
        self._geometry = ShotGeometry(mesh, shape.cameras, self._bare, shape.borders, frames, size, size)
        self._known: dict[tuple[int, ViewMapping], _Spectrum] = {}
        self._whole = _Spectrum([_coefficients(footage[frame].y) for frame in self._frames(0)])

    def layout(self, rd_lambda: float) -> Layout:
        widest = (len(self.footage) - 1) // 2
        spacing = 1
        while spacing <= widest and self._errors(spacing).gain(rd_lambda / spacing) < PICTURE_BITS:
            spacing *= 2
        key_spacing = spacing
        while key_spacing <= widest and self.share(key_spacing, rd_lambda) < KEYS_FROM:
            key_spacing *= 2
        return Layout(spacing, key_spacing)

    def share(self, reach: int, rd_lambda: float) -> float:
        """Return the cost of a picture that is predicted from `reach` frames away, over its cost alone."""
        return self._errors(reach).cost(rd_lambda / reach) / max(self._whole.cost(rd_lambda / reach), 1e-9)

    def mapping(self, layout: Layout, rd_lambda: float) -> ViewMapping:
        """Return the view mapping with each tool that pays."""
        widest = (len(self.footage) - 1) // 2
        reaches = {min(max(reach, 1), widest) for reach in (layout.spacing, layout.key_spacing // 2)}

        def cost(mapping: ViewMapping) -> float:
            return sum(self._errors(reach, mapping).cost(rd_lambda / reach) / reach for reach in reaches)

        best = self._bare
        for tool in TOOLS:
            other = replace(best, **tool)  # type: ignore[arg-type]
            best = other if cost(other) < WORTH_A_TOOL * cost(best) else best
        return best

    def _frames(self, reach: int) -> list[int]:
        span = len(self.footage) - 2 * reach
        return sorted({reach + (2 * k + 1) * span // (2 * SAMPLES) for k in range(SAMPLES)})

    def _errors(self, reach: int, mapping: ViewMapping | None = None) -> "_Spectrum":
        geometry, footage = replace(self._geometry, mapping=mapping or self._bare), self.footage

        def error(frame: int) -> Floats:
            between = Between(frame - reach, frame, frame + reach)
            drawn = predict(geometry, between, footage, TextureCache(geometry)).picture
            return _coefficients(footage[frame].y.astype(np.float32) - drawn.y)

        key = reach, mapping or self._bare
        if key not in self._known:
            self._known[key] = _Spectrum(list(parallel_map(error, self._frames(reach))))
        return self._known[key]


class _Spectrum:
    """How many transform coefficients of each energy a typical picture has."""

    EDGES = 2.0 ** np.arange(-4, 26, 0.25)

    def __init__(self, pictures: list[Floats]) -> None:
        self._counts = sum(np.histogram(one * one, self.EDGES)[0] for one in pictures) / len(pictures)
        self._energies = np.sqrt(self.EDGES[1:] * self.EDGES[:-1])

    def cost(self, rd_lambda: float) -> float:
        """Return bits plus error over λ, with each coefficient coded or dropped, whichever is less."""
        dropped = self._energies / rd_lambda
        return float(self._counts @ np.minimum(dropped, COEFFICIENT_BITS + np.log2(1 + dropped / 8)))

    def gain(self, rd_lambda: float) -> float:
        """Return how much less that is than dropping all."""
        return float(self._counts @ self._energies / rd_lambda) - self.cost(rd_lambda)


def _coefficients(plane: Samples | Floats) -> Floats:
    """Return the DCT of each block. The blocks' means, which follow exposure, are transformed again."""
    padded = np.pad(plane.astype(np.float32), [(0, -side % BLOCK) for side in plane.shape], "edge")
    blocks = padded.reshape(-1, BLOCK, padded.shape[1] // BLOCK, BLOCK)
    result = dctn(blocks, axes=(1, 3), norm="ortho")
    result[:, 0, :, 0] = dctn(result[:, 0, :, 0], norm="ortho")
    return result
