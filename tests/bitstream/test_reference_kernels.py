"""The kernels that draw references, against the specification, at widths that end inside a SIMD vector."""

from itertools import product

import numpy as np
from flat_scenes import SIZE, WALL, geometry, grey, noise, same, walls
from spec_decoder import Record, new_decoder

from meshreel.render.dilation import ROW_SHIFT, dilated
from meshreel.render.motion import Motion, block_view, motion_to, moved
from meshreel.render.raster import Raster
from meshreel.render.references import MovedParents, Parent, filtered
from meshreel.render.resample import doubled
from meshreel.scene.layered import FILTER_WEIGHTS, ReferenceFilter
from meshreel.scene.video import Size

SIZES = [Size(width, height) for width in (2, 4, 14, 16, 18, 30, 32, 34, 62, 66) for height in (2, 6)]
SPEC = new_decoder(*SIZE)


def lists(picture):
    return [plane.tolist() for plane in picture]


def test_parents_of_any_width_are_moved_as_specified():
    rng = np.random.default_rng(0)
    for size, spread in product(SIZES, (1, 40, 3000)):  # blocks in line, apart, and far outside
        picture, shape = noise(0, size), (size.height // 2, size.width // 2)
        vectors = rng.integers(-70, 70, (2, 1, 1)) + rng.integers(-spread, spread, (2, *shape))
        motion = Motion(*vectors.astype(np.int32), np.ones(shape, bool))
        wanted = SPEC.moved_parent(lists(picture), np.dstack(motion).tolist(), *size)
        assert same(moved(doubled(picture), motion), wanted)


def test_pictures_of_any_width_are_filtered_as_specified():
    rng = np.random.default_rng(0)
    for size, (precision, most) in product(SIZES, [(0, 1), (6, 10), (6, 22), (10, 1023), (0, 1023)]):
        picture, weights = noise(0, size), tuple(rng.integers(-most, most + 1, FILTER_WEIGHTS).tolist())
        wanted = SPEC.filtered(lists(picture), precision, weights, *size)
        assert same(filtered(picture, ReferenceFilter(precision, weights)), wanted)


def test_the_strongest_filters_do_not_overflow():
    dot = grey(0)
    dot.y[8, 8] = 255
    for tap in 64, 65, -64, -65:
        weights = (tap, *[0] * (FILTER_WEIGHTS - 1))
        assert same(filtered(dot, ReferenceFilter(8, weights)), SPEC.filtered(lists(dot), 8, weights, *SIZE))


def test_parents_of_any_width_are_blended_as_specified():
    for size, dilation in product(SIZES, (0, 1, 8)):
        scene = geometry(walls(WALL, (16, 9, 32, 30, 1)), [0, 1, 3], 4, picture_size=size)
        first, view, last = (block_view(scene, number, dilation) for number in range(3))
        parents = Parent.of(0, noise(0, size), first), Parent.of(2, noise(1, size), last)
        drawn = MovedParents(1, view, parents)
        motions = [np.dstack(motion_to(parent.view, view)).tolist() for parent in parents]
        picture = Record(parents=(0, 2), layer=1, blend=3)
        assert same(
            drawn.blended(3), SPEC.blended_parents(1, picture, [*map(lists, drawn.pictures)], motions)
        )


def test_views_of_any_width_are_dilated_as_specified():
    rng, spec = np.random.default_rng(0), new_decoder(*SIZE)
    view = Record(depth_tolerance=1 / 6)  # so a step is 1.5, which some of the depths meet exactly
    for (width, height), reach in product([(1, 1), (3, 20), (8, 2), (9, 5), (23, 19)], (1, 3, 8)):
        depths = rng.choice(np.float32([0, 1, 1, 1, 1.5, 1.6, 2.25, 4, np.inf]), (height, width))
        faces = np.arange(depths.size, dtype=np.int32).reshape(depths.shape)
        drawn = Record(w=width, h=height, inverse_depth=depths.tolist())
        spec.rasterize = lambda *_, drawn=drawn: drawn
        wanted = spec.block_view(None, view, reach, 2 * width, 2 * height)
        leader, face, nearest = dilated(Raster(faces, depths, None), reach, 1.5)
        columns, rows = np.moveaxis(wanted.leader, 2, 0)
        assert np.array_equal(leader[:, :width], rows << ROW_SHIFT | columns)
        assert np.array_equal(face[:, :width], faces[rows, columns])
        assert np.array_equal(nearest, wanted.inverse_depth)
