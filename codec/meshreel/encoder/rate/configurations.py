"""The plans that a shot could be coded by, and which of them are neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from meshreel.bitstream.limits import MAX_TEXELS
from meshreel.encoder.rate.forecast import Layout
from meshreel.encoder.texture.fit import Plan
from meshreel.scene.video import Size

DENSITIES = (0.03, 0.06, 0.12, 0.2, 0.3, 0.42, 0.56, 0.75, 1.0, 1.3)
MOST_ATLAS_TEXELS = 64e6  # in all pictures, counting three frames' worth for each

Step = TypeVar("Step", int, float)


@dataclass(frozen=True)
class Plans:
    frames: int
    size: Size
    textures: int | None  # the count of pictures, where the caller has fixed it

    def count(self, spacing: int) -> int:
        return -(-(self.frames - 1) // spacing) + 1

    @property
    def counts(self) -> list[int]:
        """Each count has twice the intervals of the one before, so that levels come out whole."""
        return sorted({1, *(self.count(1 << power) for power in range(self.frames.bit_length() + 1))})

    def first_atlas(self) -> Plan | None:
        count = min(self.textures or 1, self.frames)
        return plan if self._allowed(plan := Plan(True, count, count)) else None

    def first_views(self, layout: Layout) -> Plan | None:
        count = min(self.textures or self.count(layout.spacing), self.frames)
        roots = min(self.count(layout.root_spacing), count)
        plans = (Plan(False, count, roots, density) for density in DENSITIES[::-1])
        return next(filter(self._allowed, plans), None)

    def neighbours(self, plan: Plan, starved: bool, too_coarse: bool) -> list[Plan]:
        """Return the plans one step away, the more promising first.

        A `starved` plan's error comes mostly from the model, and not from coding its pictures. One that
        is `too_coarse` has a quantiser so coarse that smaller pictures may do better.
        """
        fewer, more = (
            [replace(plan, pictures=n, roots=n if plan.atlas else min(plan.roots, n)) for n in side]
            for side in _sides([] if self.textures else self.counts, plan.pictures)
        )
        coarser, finer = (
            [replace(plan, density=d) for d in side] for side in _sides(DENSITIES, plan.density)
        )
        if plan.atlas:
            plans = more + fewer + finer + coarser if starved else fewer + coarser + more + finer
        else:
            deeper, flatter = (
                [replace(plan, roots=n) for n in side] for side in _sides(self.counts, plan.roots)
            )
            plans = flatter + deeper + fewer + more + finer + coarser * too_coarse
        return list(filter(self._allowed, plans))

    def plain_neighbours(self, plan: Plan, too_coarse: bool) -> list[Plan]:
        coarser, finer = _sides(DENSITIES, plan.density)
        return [replace(plan, density=d) for d in coarser * too_coarse + finer if d <= 1]

    def _allowed(self, plan: Plan) -> bool:
        texels = plan.pictures * self.size.width * self.size.height * plan.density**2
        if plan.atlas:
            return plan.pictures == 1 or 3 * texels <= MOST_ATLAS_TEXELS
        return plan.density <= 1 and 2 <= plan.roots <= plan.pictures and texels < MAX_TEXELS


def _sides(ladder: Sequence[Step], value: Step) -> tuple[list[Step], list[Step]]:
    return [step for step in ladder if step < value][-1:], [step for step in ladder if step > value][:1]
