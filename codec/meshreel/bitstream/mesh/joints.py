"""The gates at which a face may join the front, nearest first."""

from functools import cached_property
from itertools import islice

import numpy as np

from meshreel.bitstream.mesh.front import Gate
from meshreel.support.arrays import Ints


class Joints:
    """A front may have thousands of gates, so they are ranked in NumPy. Of equals, the oldest is first."""

    def __init__(
        self, gates: dict[Gate, int], excluded: tuple[int, ...], lattice: Ints, near: list[int]
    ) -> None:
        """`gates` has the vertex that each ends at. Those that end at an `excluded` one are left out.

        They are ranked only when asked for, which must be before the front changes.
        """
        self._gates, self._excluded, self._lattice, self._near = gates, excluded, lattice, near

    @cached_property
    def _ends(self) -> Ints:
        return np.fromiter(self._gates.values(), np.intp, len(self._gates))

    @cached_property
    def _places(self) -> Ints:
        """Those of the joints among the gates, in order of rank."""
        allowed = np.ones(len(self._lattice), bool)
        allowed[list(self._excluded) if self._gates else []] = False
        places = np.flatnonzero(allowed[self._ends])
        offsets = self._lattice.take(self._ends[places], axis=0) - self._near
        x, y, z = np.square(offsets).view(np.uint64).T  # each up to 2**62
        return places[(x + y + z).argsort(kind="stable")]

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, rank: int) -> Gate:
        return next(islice(self._gates, self._places[rank], None))

    def ending_at(self, vertex: int) -> list[int]:
        """Return the ranks of the gates that end at a vertex."""
        return [int(rank) for rank in np.flatnonzero(self._ends[self._places] == vertex)]
