"""Cutting a mesh into a few large charts, and flattening each with as little stretch as it allows."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from meshreel.support.arrays import Floats, Ints

DIRECTIONS = np.vstack([-np.eye(3), np.eye(3)])
SMALL_SHARE, FEW_FACES = 0.004, 12  # a chart with less of the area, or fewer faces, joins a neighbour
MERGING_ROUNDS, FLATTENING_ROUNDS = 4, 4
LEAST_AREA_KEPT = 0.25  # by a face, when its chart is flattened
STIFFENINGS, STIFFENING = 6, 4.0  # a face that keeps less is made so much stiffer, so many times
SHEAR_WEIGHT = 4.0  # beside a change of size: faces that keep their angles do not flip


def area_vectors(corners: Floats) -> Floats:
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def face_adjacency(faces: Ints) -> sparse.csr_array:
    """Return the matrix that is nonzero for each face with itself, and with those that share an edge."""
    ends = np.sort(np.dstack([faces, np.roll(faces, 1, axis=1)]).reshape(-1, 2).astype(np.int64), axis=1)
    edges = np.unique(ends[:, 0] << 32 | ends[:, 1], return_inverse=True)[1]
    incidence = sparse.csr_array((np.ones(len(edges)), (np.arange(len(faces)).repeat(3), edges)))
    return (incidence @ incidence.T).sign()


def joined(adjacency: sparse.csr_array, kinds: Ints) -> Ints:
    """Number the groups of faces that are of one kind and hang together."""
    one, other = adjacency.nonzero()
    alike = kinds[one] == kinds[other]
    links = sparse.csr_array((np.ones(alike.sum()), (one[alike], other[alike])), adjacency.shape)
    return connected_components(links, directed=False)[1]


def sides(normals: Floats) -> Ints:
    return (normals @ DIRECTIONS.T).argmax(axis=1)


def cut_charts(adjacency: sparse.csr_array, normals: Floats, grades: Ints) -> Ints:
    """Group faces of one grade that look, bumps aside, along one axis. `normals` are areas in texels."""
    smooth = normals
    for _ in range(int(np.sqrt(len(normals)) / 8)):
        smooth = adjacency @ smooth / 4
    charts, areas = (
        joined(adjacency, grades * len(DIRECTIONS) + sides(smooth)),
        np.linalg.norm(normals, axis=1),
    )
    one, other = adjacency.nonzero()
    for _ in range(MERGING_ROUNDS):
        count, sizes = charts.max() + 1, np.bincount(charts, areas)
        looks = np.column_stack([np.bincount(charts, part) for part in normals.T]) / (sizes[:, None] + 1e-30)
        small = (sizes < SMALL_SHARE * areas.sum()) | (np.bincount(charts) < FEW_FACES)
        levels = np.bincount(charts, areas * grades) / (sizes + 1e-30)
        guest, host = charts[one], charts[other]
        agreement = 0.2 + (looks[guest] * looks[host]).sum(axis=1)
        wanted = (
            small[guest]
            & (sizes[host] > sizes[guest])
            & (agreement > 0)
            & (abs(levels[guest] - levels[host]) < 1.2)
        )
        borders = sparse.csr_array((agreement[wanted], (guest[wanted], host[wanted])), (count, count))
        hosts = np.where(np.diff(borders.indptr) > 0, borders.argmax(axis=1), np.arange(count))
        charts = joined(adjacency, hosts[hosts][charts])
    return charts


def flattened(vertices: Floats, faces: Ints, charts: Ints) -> Floats:
    """Return the faces' corners as (F, 3) complex numbers, as rigid as possible, with y down."""
    corners, normals = vertices[faces], area_vectors(vertices[faces])
    points, numbers = np.unique(
        (faces + charts[:, None].astype(np.int64) * len(vertices)).ravel(), return_inverse=True
    )
    looks = np.column_stack([np.bincount(charts, part) for part in normals.T])
    start = np.zeros(len(points), complex)
    start[numbers] = _seen_along(corners, looks[charts]).ravel()
    own = _seen_along(corners, normals)
    opposite = np.roll(own, -1, axis=1) - np.roll(own, 1, axis=1)
    # Each face counts alike, so that a sliver cannot hold a chart to its shape.
    opposite /= np.linalg.norm(opposite, axis=1, keepdims=True) + 1e-30

    def rows(values: Floats) -> sparse.csr_array:
        return sparse.csr_array((values.ravel(), (np.arange(len(faces)).repeat(3), numbers)))

    turn, shear, at_rest = rows(opposite.conj()), rows(opposite), (opposite.conj() * own).sum(axis=1)
    anchor, weights, flat = 1e-7 * sparse.eye_array(len(points)), np.ones(len(faces)), start
    for _ in range(STIFFENINGS):
        stiff = sparse.diags_array(weights)
        pull = turn.conj().T @ stiff
        solve = splu((pull @ turn + SHEAR_WEIGHT * shear.conj().T @ stiff @ shear + anchor).tocsc()).solve
        for _ in range(FLATTENING_ROUNDS):
            flat = solve(pull @ (np.abs(at_rest) * np.exp(1j * np.angle(turn @ flat))) + anchor @ flat)
        crushed = signed_areas(flat[numbers].reshape(-1, 3)) < LEAST_AREA_KEPT * signed_areas(own)
        if not crushed.any():
            break
        weights[crushed] *= STIFFENING
    return flat[numbers].reshape(-1, 3)


def signed_areas(flat: Floats) -> Floats:
    return ((flat[:, 1] - flat[:, 0]) * (flat[:, 2] - flat[:, 0]).conj()).imag / 2


def _seen_along(corners: Floats, normals: Floats) -> Floats:
    normals = np.where(normals.any(axis=1, keepdims=True), normals, 1.0)
    right = np.cross(np.eye(3)[np.abs(normals).argmin(axis=1)], normals)
    axes = np.stack([right, np.cross(right, normals)], axis=2)
    return corners @ (axes / np.linalg.norm(axes, axis=1, keepdims=True)) @ np.array([1, 1j])
