"""Fewer faces, by collapsing the edges whose loss a quadric says costs least.

fast-simplification weighs every face by its area. Here the weights are the error that a move makes in the
picture, so one threshold means the same number of decibels a byte everywhere.
"""

import numpy as np
from scipy import sparse

from meshreel.encoder.common.surface import face_normals, sum_by, unit, with_faces
from meshreel.scene.model import Surface
from meshreel.support.arrays import Floats, Ints, Mask
from meshreel.support.compiled import fast_filling_kernel, inner_kernel

CHEAPEST_SHARE = 0.3  # of the edges, tried in each round
LEAST_NORMAL_AGREEMENT = 0.2  # a collapse may not turn a face further than this cosine
FEWEST_VERTICES = 12  # that any `worth` leaves: fewer may not enclose the cameras
MOST_NEIGHBOURS = 16
ROUNDNESS = 1e-3  # the share of a face's weight that resists sliding along it, which keeps slivers away


def plane_stiffness(surface: Surface, face_weights: Floats) -> Floats:
    """Return (V, 3, 3) matrices that charge each vertex for leaving the planes of its faces."""
    normals = unit(face_normals(surface))
    each = face_weights[:, None, None] * (normals[:, :, None] * normals[:, None] + ROUNDNESS * np.eye(3)) / 3
    return sum(sum_by(corner, each, len(surface.vertices)) for corner in surface.faces.T)  # type: ignore[return-value]


def decimate(
    surface: Surface, stiffness: Floats, most_vertices: int, worth: float = 0.0
) -> tuple[Surface, Floats]:
    """Collapse edges until `most_vertices` remain and each further collapse would cost over `worth`.

    Moving vertex v by d costs d' stiffness[v] d. Boundary vertices stay where they are. Also
    returns the stiffness of the vertices that remain.
    """
    vertices, faces = surface.vertices.copy(), surface.faces.copy()
    # A merged vertex sits at its quadric's minimum, so the stiffness alone describes the quadric.
    stiffness = stiffness.copy()
    share = CHEAPEST_SHARE
    while True:
        starts, around = _faces_around(faces, len(vertices))
        edges, targets, costs = _price_edges(vertices, faces, stiffness)
        excess = int(np.count_nonzero(np.diff(starts))) - most_vertices
        order = _cheapest(costs, max(int(share * len(costs)), 1))
        wanted = (costs[order] < worth) | (excess > 0)
        order = order[wanted]
        spare = min(int(np.count_nonzero(costs[order] < worth)), excess + most_vertices - FEWEST_VERTICES)
        busy, marks, most = np.zeros(len(vertices), bool), np.full(len(vertices), -1), max(excess, spare, 0)
        done = _collapse(order, edges, targets, most, vertices, faces, stiffness, starts, around, busy, marks)
        faces = faces[faces[:, 0] >= 0]
        if done < 0.01 * len(order) + 1:
            if not wanted.all() or share >= 1:
                surface, kept = with_faces(Surface(vertices, faces), np.ones(len(faces), bool))
                return surface, stiffness[kept]
            share *= 2  # the cheap edges are all stuck


def _cheapest(costs: Floats, count: int) -> Ints:
    some = (
        np.flatnonzero(costs <= np.partition(costs, count - 1)[count - 1])
        if count < len(costs)
        else np.arange(len(costs))
    )
    return some[np.argsort(costs[some], kind="stable")[:count]]


def _faces_around(faces: Ints, count: int) -> tuple[Ints, Ints]:
    """Return where each vertex's faces start in a list of them all, and that list."""
    corners = sparse.csr_array(
        (np.ones(faces.size, bool), faces.ravel(), 3 * np.arange(len(faces) + 1)), (len(faces), count)
    )
    by_vertex = corners.tocsc()
    return by_vertex.indptr.astype(np.int64), by_vertex.indices.astype(np.int32)


def _price_edges(vertices: Floats, faces: Ints, stiffness: Floats) -> tuple[Ints, Floats, Floats]:
    """Return each edge, the best place for its merged ends, and the cost that merging them adds."""
    edges, targets, costs = (
        np.empty((faces.size, 2), np.int32),
        np.empty((faces.size, 3)),
        np.empty(faces.size),
    )
    count = _fill_prices(
        vertices, faces, stiffness, np.empty((3, 3)), np.empty(3), np.empty(3), edges, targets, costs
    )
    return edges[:count], targets[:count], costs[:count]


@fast_filling_kernel
def _fill_prices(
    vertices: Floats,
    faces: Ints,
    stiffness: Floats,
    m: Floats,
    g: Floats,
    span: Floats,
    edges: Ints,
    targets: Floats,
    costs: Floats,
) -> int:
    count = 0
    for face in range(len(faces)):
        for corner in range(3):
            a, b = faces[face, corner], faces[face, (corner + 1) % 3]
            if a > b:
                continue
            at_a = 0.0
            for i in range(3):
                span[i] = vertices[b, i] - vertices[a, i]
            for i in range(3):
                spring = 0.0
                for j in range(3):
                    m[i, j] = stiffness[a, i, j] + stiffness[b, i, j]
                    spring += stiffness[b, i, j] * span[j]
                g[i] = spring
                at_a += span[i] * spring
            c00, c01 = m[1, 1] * m[2, 2] - m[1, 2] * m[1, 2], m[0, 2] * m[1, 2] - m[0, 1] * m[2, 2]
            c02, c11 = m[0, 1] * m[1, 2] - m[0, 2] * m[1, 1], m[0, 0] * m[2, 2] - m[0, 2] * m[0, 2]
            c12, c22 = m[0, 1] * m[0, 2] - m[0, 0] * m[1, 2], m[0, 0] * m[1, 1] - m[0, 1] * m[0, 1]
            determinant = m[0, 0] * c00 + m[0, 1] * c01 + m[0, 2] * c02
            x, y, z = span[0] / 2, span[1] / 2, span[2] / 2
            if determinant > 1e-250:
                x = (c00 * g[0] + c01 * g[1] + c02 * g[2]) / determinant
                y = (c01 * g[0] + c11 * g[1] + c12 * g[2]) / determinant
                z = (c02 * g[0] + c12 * g[1] + c22 * g[2]) / determinant
            edges[count, 0], edges[count, 1] = a, b
            targets[count, 0], targets[count, 1] = vertices[a, 0] + x, vertices[a, 1] + y
            targets[count, 2] = vertices[a, 2] + z
            costs[count] = at_a - (g[0] * x + g[1] * y + g[2] * z)
            count += 1
    return count


@fast_filling_kernel
def _collapse(
    order: Ints,
    edges: Ints,
    targets: Floats,
    most: int,
    vertices: Floats,
    faces: Ints,
    stiffness: Floats,
    starts: Ints,
    around: Ints,
    busy: Mask,
    marks: Ints,
) -> int:
    """Collapse up to `most` of the edges, no two of which touch. Dead faces start with -1."""
    done = 0
    for edge in order:
        a, b = edges[edge, 0], edges[edge, 1]
        if done == most:
            break
        if busy[a] or busy[b]:
            continue
        if not _stays_manifold(a, b, edge, faces, starts, around, marks):
            continue
        if _folds(a, b, targets[edge], vertices, faces, starts, around) or _folds(
            b, a, targets[edge], vertices, faces, starts, around
        ):
            continue
        for k in range(starts[b], starts[b + 1]):
            face = around[k]
            if faces[face, 0] == a or faces[face, 1] == a or faces[face, 2] == a:
                faces[face, 0] = faces[face, 1] = faces[face, 2] = -1
            for corner in range(3):
                if faces[face, corner] == b:
                    faces[face, corner] = a
        for i in range(3):
            vertices[a, i] = targets[edge, i]
            for j in range(3):
                stiffness[a, i, j] += stiffness[b, i, j]
        busy[a] = busy[b] = True
        done += 1
    return done


@inner_kernel
def _stays_manifold(a: int, b: int, stamp: int, faces: Ints, starts: Ints, around: Ints, marks: Ints) -> bool:
    """The ends must be inner vertices that share just the two neighbours across their edge."""
    shared = neighbours = 0
    for end in (a, b):
        balance = 0
        for k in range(starts[end], starts[end + 1]):
            face = around[k]
            for corner in range(3):
                if faces[face, corner] == end:
                    following = faces[face, (corner + 1) % 3]
                    balance += following - faces[face, (corner + 2) % 3]
                    shared += marks[following] == stamp
                    marks[following] = stamp
                    neighbours += 1
        if balance:
            return False
    return shared == 2 and 7 <= neighbours <= MOST_NEIGHBOURS + 4


@inner_kernel
def _folds(
    moved: int, other: int, target: Floats, vertices: Floats, faces: Ints, starts: Ints, around: Ints
) -> bool:
    for k in range(starts[moved], starts[moved + 1]):
        face = around[k]
        for corner in range(3):
            p, q = faces[face, (corner + 1) % 3], faces[face, (corner + 2) % 3]
            if faces[face, corner] == moved and p != other and q != other:
                ax, ay, az = _normal(vertices[moved], vertices[p], vertices[q])
                bx, by, bz = _normal(target, vertices[p], vertices[q])
                lengths = np.sqrt((ax * ax + ay * ay + az * az) * (bx * bx + by * by + bz * bz))
                if ax * bx + ay * by + az * bz < LEAST_NORMAL_AGREEMENT * lengths:
                    return True
    return False


@inner_kernel
def _normal(a: Floats, b: Floats, c: Floats) -> tuple[float, float, float]:
    ux, uy, uz, vx, vy, vz = b[0] - a[0], b[1] - a[1], b[2] - a[2], c[0] - a[0], c[1] - a[1], c[2] - a[2]
    return uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
