"""Which pictures predict which."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from meshreel.bitstream.limits import MAX_CHAIN, MAX_GENERATIONS
from meshreel.encoder.geometry.reference_views import travel
from meshreel.render.mapping import ShotGeometry
from meshreel.scene.camera import Cameras
from meshreel.scene.layered import by_layer, gaps, gaps_split_by
from meshreel.support.arrays import Floats

BASE_TRAVEL = 0.7  # from one base picture to the next, at most: 40 degrees of orbit
BASE_PICTURES = 1 << MAX_GENERATIONS  # the same, in pictures
REVISIT = (
    1.5  # an earlier view helps a base picture if it is within this many times the previous one's distance
)


@dataclass(frozen=True)
class Hierarchy:
    layers: tuple[int, ...]  # of each picture
    sources: Mapping[int, tuple[int, ...]] = field(default_factory=dict)  # of base pictures that are no keys

    @staticmethod
    def along(geometry: ShotGeometry) -> "Hierarchy":
        """Base pictures follow the camera, each predicted from the last. Each layer halves every gap."""
        frames, cameras = geometry.picture_frames, geometry.cameras
        count = len(frames)
        progress = np.cumsum(
            np.maximum(np.diff(travel(cameras)[frames], prepend=0) / BASE_TRAVEL, 1 / BASE_PICTURES)
        )
        stops = np.linspace(progress[0], progress[-1], max(math.ceil(progress[-1] - progress[0]), 1) + 1)
        base = np.unique(np.interp(stops, progress, np.arange(count)).round().astype(int)).tolist()
        layers = dict.fromkeys(base, 0)
        while open_gaps := gaps(list(layers), count):
            layers |= dict.fromkeys(((a + b) // 2 for a, b in open_gaps), max(layers.values()) + 1)
        places = _places(cameras)[frames]
        sources = {
            number: _sources(places, number, base[:index]) for index, number in enumerate(base) if index
        }
        return Hierarchy(tuple(layers[number] for number in range(count)), sources).with_keys(
            base[::MAX_CHAIN]
        )

    def __len__(self) -> int:
        return len(self.layers)

    @cached_property
    def members(self) -> list[list[int]]:
        return by_layer(self.layers)

    @cached_property
    def gaps(self) -> list[tuple[int, int]]:
        return gaps_split_by(self.layers)

    @property
    def keys(self) -> list[int]:
        return [number for number in self.members[0] if number not in self.sources]

    def parents(self, number: int) -> tuple[int, ...]:
        """Return the parents that a picture has if all others are coded."""
        if not self.layers[number]:
            return self.sources.get(number, ())
        return tuple(end for end in self.gaps[number] if 0 <= end < len(self))

    def line_of(self, number: int) -> set[int]:
        """Return a picture with its ancestors, as far as the base layer."""
        found, newest = {number}, {number}
        while newest := {parent for one in newest if self.layers[one] for parent in self.gaps[one]} - found:
            found |= newest
        return found

    def with_keys(self, more: Sequence[int]) -> "Hierarchy":
        """No picture is predicted across a key picture."""
        sources, key = {}, 0
        for number in self.members[0]:
            if number in more or number not in self.sources:
                key = number
            else:
                sources[number] = tuple(source for source in self.sources[number] if source >= key)
        return replace(self, sources=sources)

    def depth_first(self, gap: tuple[int, int]) -> Iterator[int]:
        """Yield the pictures inside a gap, each before those that it predicts."""
        if inside := range(gap[0] + 1, gap[1]):
            number = min(inside, key=self.layers.__getitem__)
            yield number
            yield from self.depth_first((gap[0], number))
            yield from self.depth_first((number, gap[1]))


def _places(cameras: Cameras) -> Floats:
    """Return where each camera stands and what it looks at, so that near rows mean like views."""
    return np.hstack([cameras.centres, cameras.centres + cameras.camera_from_world[:, 2, :3]])


def _sources(places: Floats, number: int, before: list[int]) -> tuple[int, ...]:
    """The end of a full turn, or a second look, is also predicted from the first."""
    *distances, previous = np.linalg.norm(places[before] - places[number], axis=1)
    if distances and min(distances) < REVISIT * previous:
        return before[-1], before[int(np.argmin(distances))]
    return (before[-1],)
