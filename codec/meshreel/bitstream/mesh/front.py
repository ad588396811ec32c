"""The front: loops of edges that part the coded faces from the rest.

The mesh grows at the tightest corner of the front. There the next face is easiest to guess, and the
front stays round, so it seldom runs into itself.
"""

import heapq
from collections import defaultdict
from dataclasses import dataclass, field

from meshreel.bitstream.mesh.vectors import (
    HALF_TURN,
    ZERO,
    Vector,
    corner_between,
    cross,
    direction,
    length,
    minus,
)

FACE_ANGLE = 30  # a face fills a corner by its own angle and this much more, as few vertices have many
FULL_CORNER = 2 * HALF_TURN + 3 * FACE_ANGLE


@dataclass(eq=False, slots=True)
class Gate:
    """An edge of the front. The face beyond it, if any, is (start, end, some tip)."""

    start: int
    end: int
    behind: int  # the third vertex of the coded face
    normal: Vector  # of the coded face
    heading: Vector
    span: int
    opening: int = 0  # about how wide the corner at `end` is
    border: bool = False  # known to have no face beyond it
    ticket: int = 0  # of its newest place in the queue
    before: "Gate" = field(init=False, repr=False)
    after: "Gate" = field(init=False, repr=False)


class Front:
    def __init__(self, points: list[Vector]) -> None:
        self._points = points
        self.gates: dict[Gate, int] = {}  # those on the front, oldest first, and their ends
        self._queue: list[tuple[int, int, Gate]] = []
        self._tickets = 0
        self._filled: dict[int, int] = defaultdict(int)  # how much of the turn around each vertex has faces

    def next_gate(self) -> Gate | None:
        """Take the open gate with the tightest corner; of equals, the one queued first."""
        while self._queue:
            _, ticket, gate = heapq.heappop(self._queue)
            if ticket == gate.ticket and gate in self.gates:
                return gate
        return None

    def seed(self, a: int, b: int) -> Gate:
        """Start a loop around a bare edge, and return its side from `a` to `b`. Only the other is queued."""
        forth, back = (self._gate(start, end, end, ZERO) for start, end in ((a, b), (b, a)))
        _link(forth, back)
        _link(back, forth)
        self.gates[forth], self.gates[back] = b, a
        self._enqueue(back)
        return forth

    def advance(self, gate: Gate, tip: int, joint: Gate | None) -> None:
        """Add the face beyond a gate. `joint` is another that ends at the tip: loops split or merge there."""
        left, right = self._gates_around(gate.start, gate.end, tip)
        _link(gate.before, left)
        _link(right, gate.after)
        _link(left, right)
        del self.gates[gate]
        self.gates[left], self.gates[right] = tip, gate.end
        if joint is not None:
            _link(left, joint.after)
            _link(joint, right)
        changed = [left.before, left, right.before, right]
        for first in (left.before, right):
            changed += self._zip_up(first)
        for touched in dict.fromkeys(changed):
            self._enqueue(touched)

    def _gates_around(self, a: int, b: int, c: int) -> tuple[Gate, Gate]:
        """Count a face at its corners, and return the gates from `a` to `c` and from `c` to `b`."""
        points, filled = self._points, self._filled
        base = minus(points[a], points[b])
        normal, back = direction(cross(minus(points[c], points[a]), base)), direction(base)
        left, right = self._gate(a, c, b, normal), self._gate(c, b, a, normal)
        filled[a] += corner_between(back, left.heading) + FACE_ANGLE
        filled[c] += corner_between(left.heading, right.heading) + FACE_ANGLE
        filled[b] += corner_between(right.heading, back) + FACE_ANGLE
        return left, right

    def _gate(self, start: int, end: int, behind: int, normal: Vector) -> Gate:
        edge = minus(self._points[end], self._points[start])
        return Gate(start, end, behind, normal, direction(edge), length(edge))

    def _zip_up(self, first: Gate) -> list[Gate]:
        """Remove a gate and the next if they are one edge's two sides. Return the gate before them."""
        second = first.after
        if first not in self.gates or first.border or second.border or second is first:
            return []
        if second.end != first.start:
            return []
        del self.gates[first], self.gates[second]
        _link(first.before, second.after)
        return [first.before]

    def _enqueue(self, gate: Gate) -> None:
        if gate in self.gates and not gate.border:
            # The angle in space misleads at a fold, and the angle left over misleads at a peak or a saddle.
            gate.opening = (
                corner_between(gate.heading, gate.after.heading) + FULL_CORNER - self._filled[gate.end]
            ) >> 1
            self._tickets += 1
            gate.ticket = self._tickets
            heapq.heappush(self._queue, (gate.opening, gate.ticket, gate))


def _link(first: Gate, second: Gate) -> None:
    first.after, second.before = second, first
