import itertools

import numpy as np
from scipy.spatial import Delaunay

from meshreel.encoder.common.delaunay import Tetrahedralization


def volumes(points, tetrahedra):
    return np.linalg.det(points[tetrahedra[:, 1:]] - points[tetrahedra[:, :1]]) / 6


def as_set(tetrahedra):
    return set(map(tuple, np.sort(tetrahedra, axis=1).tolist()))


def test_points_added_in_parts_give_qhulls_tetrahedra():
    random = np.random.default_rng(0)
    points = random.uniform(-1, 1, (600, 3)) * 10 ** random.uniform(-3, 0, (600, 1))
    cells = Tetrahedralization(2.0)
    for part in (points[:400], points[:0], points[400:401], points[401:]):
        cells.add(part)
    assert as_set(cells.tetrahedra) == as_set(Delaunay(points).simplices)
    assert (volumes(points, cells.tetrahedra) > 0).all()


def test_a_grid_with_every_point_twice_is_filled_once():
    points = np.array(2 * list(itertools.product(range(5), repeat=3)), float)
    cells = Tetrahedralization(7.0)
    cells.add(points)
    sizes = volumes(points, cells.tetrahedra)
    assert (sizes > 0).all()
    assert np.isclose(sizes.sum(), 4**3)


def test_two_skew_lines_get_room_for_their_many_tetrahedra():
    along, zero = np.linspace(-1, 1, 60), np.zeros(60)
    points = np.vstack([np.column_stack([along, zero, zero - 1]), np.column_stack([zero, along, zero + 1])])
    cells = Tetrahedralization(2.0)
    cells.add(points)
    assert len(cells.tetrahedra) == 59**2
