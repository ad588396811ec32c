"""The configurations that a shot could be coded by, and which of them are neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from meshreel.bitstream.limits import MAX_TEXELS
from meshreel.encoder.rate.forecast import Layout
from meshreel.encoder.texture.fit import CodingConfig
from meshreel.media.av1.svt import MOST_ROWS
from meshreel.scene.video import Size

DENSITIES = (0.03, 0.06, 0.12, 0.2, 0.3, 0.42, 0.56, 0.75, 1.0, 1.3)
MOST_ATLAS_TEXELS = 64e6  # in all pictures, counting three frames' worth for each

Step = TypeVar("Step", int, float)


@dataclass(frozen=True)
class ConfigSpace:
    frames: int
    size: Size
    textures: int | None  # the count of pictures, where the caller has fixed it

    def count(self, spacing: int) -> int:
        return -(-(self.frames - 1) // spacing) + 1

    @property
    def counts(self) -> list[int]:
        """Each count has twice the intervals of the one before, so that temporal layers come out whole."""
        return sorted({1, *(self.count(1 << power) for power in range(self.frames.bit_length() + 1))})

    def first_atlas(self) -> CodingConfig | None:
        count = min(self.textures or 1, self.frames)
        return config if self._allowed(config := CodingConfig(True, count, count)) else None

    def first_views(self, layout: Layout) -> CodingConfig | None:
        count = min(self.textures or self.count(layout.spacing), self.frames)
        key_count = min(self.count(layout.key_spacing), count)
        configs = (CodingConfig(False, count, key_count, density) for density in DENSITIES[::-1])
        return next(filter(self._allowed, configs), None)

    def neighbours(self, config: CodingConfig, starved: bool, too_coarse: bool) -> list[CodingConfig]:
        """Return the configurations one step away, the more promising first.

        A `starved` one's error comes mostly from the model, and not from coding its pictures. One that
        is `too_coarse` has a quantiser so coarse that smaller pictures may do better.
        """
        fewer, more = (
            [
                replace(config, pictures=n, key_count=n if config.atlas else min(config.key_count, n))
                for n in side
            ]
            for side in _sides([] if self.textures else self.counts, config.pictures)
        )
        coarser, finer = (
            [replace(config, density=d) for d in side] for side in _sides(DENSITIES, config.density)
        )
        if config.atlas:
            configs = more + fewer + finer + coarser if starved else fewer + coarser + more + finer
        else:
            deeper, flatter = (
                [replace(config, key_count=n) for n in side] for side in _sides(self.counts, config.key_count)
            )
            configs = flatter + deeper + fewer + more + finer + coarser * too_coarse
        return list(filter(self._allowed, configs))

    def plain_neighbours(self, config: CodingConfig, too_coarse: bool) -> list[CodingConfig]:
        coarser, finer = _sides(DENSITIES, config.density)
        return [replace(config, density=d) for d in coarser * too_coarse + finer if d <= 1]

    def _allowed(self, config: CodingConfig) -> bool:
        texels = config.pictures * self.size.width * self.size.height * config.density**2
        if config.atlas:
            return config.pictures == 1 or 3 * texels <= MOST_ATLAS_TEXELS
        if self.size.height * config.density > MOST_ROWS:
            return False
        return config.density <= 1 and 2 <= config.key_count <= config.pictures and texels < MAX_TEXELS


def _sides(ladder: Sequence[Step], value: Step) -> tuple[list[Step], list[Step]]:
    return [step for step in ladder if step < value][-1:], [step for step in ladder if step > value][:1]
