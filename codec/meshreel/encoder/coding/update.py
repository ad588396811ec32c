"""The look-ahead: from the highest layer down, each picture moves towards what predicts its children best.

This is a wavelet's update step, and a temporal filter through the mesh: it averages away noise that a picture
would hand down. A child counts pixel by pixel, by how well it is predicted. Where it is not, as at a
highlight or on a moving thing, it will be coded anyway, and would only smear its parents. The same weights
say how much of a picture's error lives on in its descendants, and so how finely to code it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from meshreel.encoder.coding.cost import step_for, transform_cost
from meshreel.encoder.coding.filters import fitted_filter
from meshreel.encoder.coding.hierarchy import Hierarchy
from meshreel.media.spool import Revised
from meshreel.render.mapping import ShotGeometry
from meshreel.render.motion import Motion, block_view, motion_to, moved
from meshreel.render.predict import NO_CHANGE, residual_for
from meshreel.render.references import MovedParents, Parent, filtered
from meshreel.render.resample import POSITION_BITS, doubled
from meshreel.scene.video import Picture
from meshreel.support.arrays import Floats, Samples
from meshreel.support.compiled import fast_filling_kernel
from meshreel.support.memo import Memo
from meshreel.support.progress import Progress
from meshreel.support.threads import parallel_map, thread_count

TRUSTED_STEPS = 0.63  # an error of this share of a child's quantiser step halves its weight
TRUST_BLUR = 0.8  # in blocks
CODED_FLOOR = 0.01  # what a place counts for though it is predicted perfectly
INTRA_REACH = 17  # a blur this wide stands in for intra prediction
OCTAVES, OCTAVE_GAIN = 3, 3  # a gain of 4 would be exact for a flat error, and measures worse
NOISE_STEPS, NOISE_REACH = 0.31, 2  # parents differ by noise below this share of a step, within these pixels
OWN_BLAME = 0.7  # at 1 each parent is held against the child alone; at 0, only their blend is
IMPORTANCE_POWER = 0.85  # under 1, since the errors of two parents partly cancel in their child
WEIGHT_CELL = 4  # blocks: weights wait at this coarseness, which bounds their memory
TYPICAL_GROWTH = 1.4  # of importance, from a layer to the one below


@dataclass(frozen=True)
class LookAhead:
    hierarchy: Hierarchy
    targets: Sequence[Picture]  # to code, in place of the pictures
    importance: Floats  # of each picture's squared error
    bits: Floats  # a rough forecast for each picture

    @staticmethod
    def guessed(hierarchy: Hierarchy, pictures: Sequence[Picture]) -> "LookAhead":
        layers = np.array(hierarchy.layers)
        return LookAhead(hierarchy, pictures, TYPICAL_GROWTH ** (layers.max() - layers), np.ones(len(layers)))


class _Pull(NamedTuple):
    """A child's error of prediction as a parent sees it, and its weight at each block."""

    error: Picture
    weight: Floats


def look_ahead(
    geometry: ShotGeometry,
    dilation: int,
    pictures: Sequence[Picture],
    hierarchy: Hierarchy,
    rd_lambda: float,
    progress: Progress,
) -> LookAhead:
    update = _Update(geometry, dilation, pictures, hierarchy, rd_lambda)
    chain = ([number] for number in reversed([*hierarchy.sources]))
    done = 0
    for members in (*reversed(hierarchy.members[1:]), *chain):
        progress("filter", done, len(pictures))
        update.from_children(members)
        done += len(members)
    for key in hierarchy.keys:
        luma = update.targets[key].y.astype(np.float32)
        update.weigh(key, luma - cv2.blur(luma, (INTRA_REACH, INTRA_REACH)))
    return LookAhead(hierarchy, update.targets, update.importance, update.bits)


class _Update:
    def __init__(
        self,
        geometry: ShotGeometry,
        dilation: int,
        pictures: Sequence[Picture],
        hierarchy: Hierarchy,
        rd_lambda: float,
    ) -> None:
        self._geometry, self._dilation = geometry, dilation
        self._hierarchy, self._lambda = hierarchy, rd_lambda
        self.targets = Revised(geometry.picture_size, pictures)
        self.importance, self.bits = np.ones(len(pictures)), np.zeros(len(pictures))
        self._weights: dict[int, Floats] = {}
        self._grid = geometry.picture_size.width // 2, geometry.picture_size.height // 2

    def from_children(self, children: list[int]) -> None:
        """A parent changes once the children on both its sides have been predicted from it."""
        parents = Memo[Parent](2 * thread_count() + 2)
        waiting: dict[int, list[_Pull]] = {}
        for pulls in parallel_map(lambda child: self._pulls(child, parents), children):
            for parent in [parent for parent in waiting if parent not in pulls]:
                self._apply(parent, waiting.pop(parent))
            for parent, pull in pulls.items():
                waiting.setdefault(parent, []).append(pull)
        for parent, both in waiting.items():
            self._apply(parent, both)

    def weigh(self, number: int, error: Floats) -> Floats:
        """Settle a picture's importance, given what is left to code. Return the weights that it hands down.

        Only the places that will be coded count: a quantiser does nothing to a bare backdrop.
        """
        weight, step = self._weight(number), step_for(self._lambda / self.importance[number])
        trust = _trust(_energy(error), TRUSTED_STEPS * step)
        self.importance[number] = np.average(weight, weights=1 + CODED_FLOOR - trust) ** IMPORTANCE_POWER
        self.bits[number] = transform_cost(error, self._lambda / self.importance[number]).bits
        return weight * trust

    def _parent(self, number: int) -> Parent:
        return Parent.of(number, self.targets[number], block_view(self._geometry, number, self._dilation))

    def _weight(self, number: int) -> Floats:
        """Return, and forget, how many pictures each block of this one stands for."""
        cells = self._weights.pop(number, np.ones((1, 1), np.float16))
        return cv2.resize(cells.astype(np.float32), self._grid)

    def _pulls(self, child: int, made: Memo[Parent]) -> dict[int, _Pull]:
        parents = [made.get(number, self._parent) for number in self._hierarchy.parents(child)]
        view, target = block_view(self._geometry, child, self._dilation), self.targets[child]
        rd_lambda, drawn = self._lambda / self.importance[child], MovedParents(child, view, parents)
        blend = drawn.blended()
        error = residual_for(filtered(blend, fitted_filter(blend, target, rd_lambda)), target)
        weight = self.weigh(child, error.y.astype(np.float32) - NO_CHANGE)
        weight /= np.maximum(np.sum(drawn.seen, axis=0, dtype=np.float32), 1)
        backs = [motion_to(view, parent.view) for parent in parents]
        return {
            parent.number: _Pull(moved(doubled(blamed), back), _moved_weights(weight, back))
            for parent, back, blamed in zip(parents, backs, _blamed(error, drawn, rd_lambda), strict=True)
        }

    def _apply(self, parent: int, pulls: list[_Pull]) -> None:
        total = self._weight(parent) + sum(pull.weight for pull in pulls)
        target = Picture(*(plane.copy() for plane in self.targets[parent]))
        for error, weight in pulls:
            share = weight / total
            for plane, change in zip(target, error, strict=True):
                _pull(plane, change, share)
        self.targets[parent] = target
        self.importance[parent] = float(total.mean()) ** IMPORTANCE_POWER
        cells = [-(-side // WEIGHT_CELL) for side in self._grid]
        self._weights[parent] = cv2.resize(total, cells, interpolation=cv2.INTER_AREA).astype(np.float16)


def _blamed(error: Picture, drawn: MovedParents, rd_lambda: float) -> list[Picture]:
    """Return the error that each parent should mend. Where the two differ only by noise, each gets its own.

    The error of their blend alone would leave a parent with most of its noise, as the 5/3 wavelet does.
    """
    if len(drawn.pictures) == 1:
        return [error]
    apart: Floats = cv2.subtract(drawn.pictures[1].y, drawn.pictures[0].y, dtype=cv2.CV_32F)
    apart -= cv2.GaussianBlur(apart, (0, 0), NOISE_REACH)
    alike = _trust(_energy(apart, 0), NOISE_STEPS * step_for(rd_lambda)) * (drawn.seen[0] & drawn.seen[1])
    apart *= cv2.resize(alike * np.float32(OWN_BLAME / 2), None, fx=2, fy=2)
    return [error._replace(y=mend(error.y, apart, dtype=cv2.CV_8U)) for mend in (cv2.add, cv2.subtract)]


def _trust(energy: Floats, level: float) -> Floats:
    return 1 / (1 + np.square(energy / np.float32(level**2)))


def _energy(error: Floats, octaves: int = OCTAVES) -> Floats:
    """Return, at half the size, how large the error's transform coefficients are about each place.

    A transform gathers a broad error into few coefficients, so that is coded sooner than noise as strong.
    """
    half = [(side + 1) // 2 for side in error.shape[::-1]]
    energy = cv2.GaussianBlur(
        cv2.resize(error * error, half, interpolation=cv2.INTER_AREA), (0, 0), TRUST_BLUR
    )
    if not octaves:
        return energy
    broad = _energy(cv2.resize(error, half, interpolation=cv2.INTER_AREA), octaves - 1)
    return np.maximum(energy, OCTAVE_GAIN * cv2.resize(broad, half))


def _moved_weights(weights: Floats, motion: Motion) -> Floats:
    result = np.zeros_like(weights)
    _move_weights(weights, motion, result)
    return result


@fast_filling_kernel
def _move_weights(weights: Floats, motion: Motion, result: Floats) -> None:
    height, width = weights.shape
    for y in range(height):
        for x in range(width):
            if motion.seen[y, x]:  # and so inside the picture
                column = x + (motion.right[y, x] + (1 << POSITION_BITS) >> POSITION_BITS + 1)
                row = y + (motion.down[y, x] + (1 << POSITION_BITS) >> POSITION_BITS + 1)
                result[y, x] = weights[row, column]


@fast_filling_kernel
def _pull(plane: Samples, error: Samples, share: Floats) -> None:
    shift = int(plane.shape[1] > share.shape[1])
    for y in range(len(plane)):
        for x in range(plane.shape[1]):
            weight = share[np.uint32(y >> shift), np.uint32(x >> shift)]
            change = weight * (np.float32(error[y, x]) - NO_CHANGE)
            plane[y, x] = min(max(plane[y, x] + change + 0.5, 0), 255)
