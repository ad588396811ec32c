"""The moves of a mesh's vertices that balance a pull against springs."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from meshreel.support.arrays import Floats, Ints
from meshreel.support.compiled import fast_filling_kernel


class Springs(NamedTuple):
    """A spring stretches by its vertices' moves, each along a direction, and costs that squared."""

    starts: Ints  # (S + 1,) of each spring's entries, and their end
    vertices: Ints  # (E,)
    directions: Floats  # (E, 3)

    @staticmethod
    def of(vertices: Ints, directions: Floats) -> "Springs":
        """Return springs of K entries each, from (S, K) vertices and (S, K, 3) directions."""
        starts = vertices.shape[1] * np.arange(len(vertices) + 1)
        return Springs(starts, vertices.ravel(), directions.reshape(-1, 3))

    def joined(self, other: "Springs") -> "Springs":
        starts = np.append(self.starts[:-1], other.starts + len(self.vertices))
        return Springs(
            starts, np.append(self.vertices, other.vertices), np.vstack([self.directions, other.directions])
        )


def balanced_moves(
    stiffness: Floats, springs: Springs, stretches: Floats, pull: Floats, tolerance: float, iterations: int
) -> Floats:
    """Return the (V, 3) moves d of least cost, by conjugate gradients. The springs start with `stretches`.

    Besides the springs, vertex v costs d' stiffness[v] d - 2 d' pull[v]. The matrix is never formed, which
    would take longer than all the iterations.
    """
    starts, vertices = springs.starts.astype(np.uint32), springs.vertices.astype(np.uint32)
    stiffness, directions = np.ascontiguousarray(stiffness), np.ascontiguousarray(springs.directions)
    diagonal, pull = np.einsum("vii->vi", stiffness).copy(), pull.copy()
    _add_springs(starts, vertices, directions, stretches, diagonal, pull)

    def times(moves: Floats) -> Floats:
        forces = np.empty(pull.shape)
        _forces(stiffness, starts, vertices, directions, moves.reshape(-1, 3), forces)
        return forces.ravel()

    shape = pull.size, pull.size
    scaled = LinearOperator(shape, lambda forces: forces / diagonal.ravel(), dtype=float)
    system = LinearOperator(shape, times, dtype=float)
    return cg(system, pull.ravel(), rtol=tolerance, maxiter=iterations, M=scaled)[0].reshape(-1, 3)


@fast_filling_kernel
def _add_springs(
    starts: Ints, vertices: Ints, directions: Floats, stretches: Floats, diagonal: Floats, pull: Floats
) -> None:
    for spring in range(len(stretches)):
        for entry in range(starts[spring], starts[spring + 1]):
            for axis in range(3):
                diagonal[vertices[entry], axis] += directions[entry, axis] * directions[entry, axis]
                pull[vertices[entry], axis] -= directions[entry, axis] * stretches[spring]


@fast_filling_kernel
def _forces(
    stiffness: Floats, starts: Ints, vertices: Ints, directions: Floats, moves: Floats, forces: Floats
) -> None:
    for vertex in range(len(moves)):
        x, y, z = moves[vertex, 0], moves[vertex, 1], moves[vertex, 2]
        for i in range(3):
            forces[vertex, i] = (
                stiffness[vertex, i, 0] * x + stiffness[vertex, i, 1] * y + stiffness[vertex, i, 2] * z
            )
    one = np.uint64(1)
    for spring in range(len(starts) - 1):
        stretch, entry = 0.0, np.uint64(starts[spring])
        while entry < starts[spring + 1]:  # a range would be vectorised, which so few entries do not repay
            for axis in range(3):
                stretch += directions[entry, axis] * moves[vertices[entry], axis]
            entry += one
        while entry > starts[spring]:
            entry -= one
            for axis in range(3):
                forces[vertices[entry], axis] += stretch * directions[entry, axis]
