"""The gates at which a face may join the front, nearest first."""

import numpy as np

from meshreel.bitstream.mesh.front import Gate
from meshreel.support.arrays import Ints


class Joints:
    """A front may have thousands of gates, so they are ranked in NumPy. Of equals, the oldest is first."""

    def __init__(
        self, gates: dict[Gate, int], excluded: tuple[int, ...], lattice: Ints, near: list[int]
    ) -> None:
        """`gates` has the vertex that each ends at. Those that end at an `excluded` one are left out."""
        ends = np.fromiter(gates.values(), np.intp, len(gates))
        allowed = np.ones(len(lattice), bool)
        allowed[list(excluded) if gates else []] = False
        places = np.flatnonzero(allowed[ends])
        x, y, z = np.square(lattice.take(ends[places], axis=0) - near).view(np.uint64).T  # each up to 2**62
        self._gates, self._places = list(gates), places[(x + y + z).argsort(kind="stable")]
        self._ends = ends[self._places]

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, rank: int) -> Gate:
        return self._gates[self._places[rank]]

    def ending_at(self, vertex: int) -> list[int]:
        """Return the ranks of the gates that end at a vertex."""
        return [int(rank) for rank in np.flatnonzero(self._ends == vertex)]
