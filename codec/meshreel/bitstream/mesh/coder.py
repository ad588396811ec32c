"""A mesh, coded face by face across a growing front. Any list of triangles can be coded.

Faces come back in the order of growth, perhaps starting from another corner, and vertices in the order
of first use. Coding that canonical form again changes nothing.
"""

from collections import defaultdict, deque
from collections.abc import Hashable
from dataclasses import dataclass, replace
from hashlib import sha256

import numpy as np

from meshreel.bitstream.entropy import Coder, Decoder, Encoder
from meshreel.bitstream.limits import MAX_FACES, MAX_VERTICES, MESH_ELEMENTS_PER_BYTE, within, within_real
from meshreel.bitstream.mesh.front import Front, Gate
from meshreel.bitstream.mesh.joints import Joints
from meshreel.bitstream.mesh.positions import Positions
from meshreel.bitstream.mesh.vectors import ZERO, Vector, corner_between, length, minus, plus
from meshreel.scene.model import Mesh
from meshreel.support.arrays import Ints
from meshreel.support.errors import FormatError
from meshreel.support.memo import Memo

SEARCH_PER_FACE = 256  # gates looked at, on average, for tips that are named by their nearness
LONGEST_FAN = 32
KEPT_MESHES = 16
NEW = -1  # in place of a vertex's number, while it has none

Face = tuple[int, int, int]


@dataclass(frozen=True)
class CodedMesh:
    data: bytes
    mesh: Mesh  # as a reader will get it
    face_order: Ints  # (F,) which given face each of its faces is

    @property
    def faces(self) -> Ints:
        return self.mesh.faces


_written = Memo[CodedMesh](KEPT_MESHES)  # rate control sizes one mesh with many textures


def write_mesh(mesh: Mesh) -> CodedMesh:
    within("the face count", len(mesh.faces), 0, MAX_FACES)
    within("the vertex count", len(mesh.lattice), 0, MAX_VERTICES)
    for index in (mesh.faces.min(), mesh.faces.max()) if len(mesh.faces) else ():
        within("a face's vertex", int(index), 0, len(mesh.lattice) - 1)
    return _written.get(_digest(mesh), lambda _: _write(mesh))


def _digest(mesh: Mesh) -> int:
    numbers = np.array([mesh.step, mesh.dome_distance, len(mesh.faces)], np.float64)
    parts = numbers, mesh.lattice.astype(np.int64), mesh.faces.astype(np.int64)
    return int.from_bytes(sha256(b"".join(part.tobytes() for part in parts)).digest())


def _write(mesh: Mesh) -> CodedMesh:
    source, encoder = _Source(mesh.lattice, mesh.faces), Encoder()
    coded = _code_mesh(encoder, source, len(source.faces), len(source.points), mesh.step, mesh.dome_distance)
    data = encoder.finish((len(source.faces) + len(source.points)) // MESH_ELEMENTS_PER_BYTE)
    return CodedMesh(data, coded, np.array(source.face_order, np.intp))


def read_mesh(data: bytes, face_count: int, vertex_count: int) -> Mesh:
    decoder = Decoder(data, (face_count + vertex_count) // MESH_ELEMENTS_PER_BYTE)
    return _code_mesh(decoder, None, face_count, vertex_count, 0.0, 0.0)


def as_read(mesh: Mesh) -> Mesh:
    """Return the canonical form, which an encoder must draw: of two faces at one depth, the first shows."""
    coded = write_mesh(mesh)
    _written.get(_digest(coded.mesh), lambda _: replace(coded, face_order=np.arange(len(mesh.faces))))
    return replace(coded.mesh, lattice=coded.mesh.lattice.copy(), faces=coded.faces.copy())


def _code_mesh(
    coder: Coder, source: "_Source | None", face_count: int, vertex_count: int, step: float, dome: float
) -> Mesh:
    step = within_real("the step", coder.real(step), 2.0**-60, 2.0**30)
    dome = within_real("the dome's distance", coder.real(dome), 0.0, 2.0**60)
    growth = _Growth(coder, source, vertex_count)
    growth.run(face_count)
    lattice, faces = (np.array(rows, np.int32).reshape(-1, 3) for rows in (growth.points, growth.faces))
    return Mesh(lattice, step, faces, dome)


class _Source:
    """The writer's mesh, which answers what a reader has to be told. Vertices keep their indices."""

    def __init__(self, lattice: Ints, faces: Ints) -> None:
        self.points: list[Vector] = [(x, y, z) for x, y, z in lattice.tolist()]
        self.faces: list[Face] = [(a, b, c) for a, b, c in faces.tolist()]
        self.face_order: list[int] = []
        self.numbers = [NEW] * len(self.points)  # of each given vertex, in the order of coding
        self._numbered: list[int] = []
        self._taken = [False] * len(self.faces)
        self._untaken = (face for face in range(len(self.faces)) if not self._taken[face])
        self._beyond: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
        self._leaving: dict[int, deque[tuple[int, int]]] = defaultdict(deque)
        for face, (a, b, c) in reversed(list(enumerate(self.faces))):
            for start, end, tip in ((c, a, b), (b, c, a), (a, b, c)):
                self._beyond[start, end].append((face, tip))
                self._leaving[start].appendleft((face, end))

    def next_seed(self, lowest: int) -> tuple[int, int]:
        """Return an edge of a face not yet taken, leaving the lowest coded vertex that has one."""
        for number in range(lowest, len(self._numbered)):
            for face, end in self._leaving[self._numbered[number]]:
                if not self._taken[face]:
                    return self._numbered[number], end
        return self.faces[next(self._untaken)][:2]

    def take_tip(self, gate: Gate) -> int | None:
        """Take the first face beyond a gate, and return its third vertex."""
        waiting = self._beyond.get((self._numbered[gate.start], self._numbered[gate.end]))
        while waiting:
            face, tip = waiting.pop()
            if not self._taken[face]:
                self._take(face)
                return tip
        return None

    def rank_of_joint(self, gate: Gate, tip: int, joints: Joints) -> int | None:
        """The front may pass the tip twice. Turn about it, face by face, to find the right passage."""
        ranks = {self._numbered[joints[rank].start]: rank for rank in joints.ending_at(tip)}
        spoke = self._numbered[gate.end]
        for _ in range(LONGEST_FAN):
            if spoke in ranks:
                return ranks[spoke]
            waiting = self._beyond.get((self._numbered[tip], spoke), [])
            spokes = [third for face, third in waiting if not self._taken[face]]
            if len(spokes) != 1:
                break
            spoke = spokes[0]
        return min(ranks.values(), default=None)

    def take_vertex(self, vertex: int) -> Vector:
        self.numbers[vertex] = len(self._numbered)
        self._numbered.append(vertex)
        return self.points[vertex]

    def unused_vertices(self) -> list[int]:
        return [vertex for vertex, number in enumerate(self.numbers) if number == NEW]

    def _take(self, face: int) -> None:
        self._taken[face] = True
        self.face_order.append(face)


class _Growth:
    """The traversal that writer and reader share. Only the writer has a source."""

    def __init__(self, coder: Coder, source: _Source | None, vertex_count: int) -> None:
        self._coder, self._source, self._vertex_count = coder, source, vertex_count
        self._positions = Positions(coder)
        self.points = self._positions.points
        self._lattice = np.zeros((0, 3), np.int64)  # the points, up to the latest search
        self.faces: list[Face] = []
        self._front = Front(self.points)
        self._search_left = self._seeds = self._pivot = 0

    def run(self, face_count: int) -> None:
        self._search_left = SEARCH_PER_FACE * face_count
        while len(self.faces) < face_count:
            gate = self._front.next_gate()
            self._cross(gate or self._seed())
        unused = (
            self._source.unused_vertices() if self._source else [0] * (self._vertex_count - len(self.points))
        )
        for given in unused:
            self._positions.add_from("piece", -1, self._new_point(given))

    def _seed(self) -> Gate:
        """Code an edge to grow from. Pieces often touch a coded vertex, so those are tried in order."""
        coder = self._coder
        self._seeds = within("the count of seeds", self._seeds + 1, 0, len(self.faces) + 1)
        first, second = self._source.next_seed(self._pivot) if self._source else (0, 0)
        if coder.flag("touches", self._number(first) != NEW):
            self._pivot += coder.number("pivot", self._number(first) - self._pivot)
            within("a seed's vertex", self._pivot, 0, len(self.points) - 1)
        else:
            self._pivot = len(self.points)
            self._positions.add_from("piece", -1, self._new_point(first))
        number = self._number(second)
        if coder.flag(("seed is new", self._pivot == len(self.points) - 1), number == NEW):
            self._positions.add_from("edge", self._pivot, self._new_point(second))
            return self._front.seed(self._pivot, len(self.points) - 1)
        joints = self._nearest_gates(self._pivot, self._pivot, ())
        rank = min(joints.ending_at(number), default=None)
        return self._front.seed(self._pivot, self._old_vertex(number, joints, rank)[0])

    def _cross(self, gate: Gate) -> None:
        coder, before, after = self._coder, gate.before, gate.after
        given = self._source.take_tip(gate) if self._source else 0
        number = None if given is None else self._number(given)
        hints, joint = self._hints(gate), None
        if not after.border and coder.hinted("right", hints, number == after.end):
            tip = after.end
        elif coder.hinted("border", hints, given is None):
            gate.border = True
            return
        elif coder.hinted("new", hints, number == NEW):
            tip = len(self.points)
            self._positions.add_beyond(gate, self._new_point(given or 0))
        elif not before.border and coder.hinted("left", hints, number == before.start):
            tip = before.start
        else:
            joints = self._nearest_gates(
                gate.start, gate.end, (gate.start, gate.end, after.end, before.start)
            )
            rank = self._source.rank_of_joint(gate, number or 0, joints) if self._source else None
            tip, joint = self._old_vertex(number or 0, joints, rank)
        self.faces.append((gate.start, gate.end, tip))
        self._front.advance(gate, tip, joint)

    def _hints(self, gate: Gate) -> tuple[Hashable, ...]:
        """Describe the front around a gate, for guessing what lies beyond it."""
        before, after = gate.before, gate.after
        chord = length(minus(self.points[after.end], self.points[gate.start]))
        loop = (
            2 if after is before else 3 if after.after is before else 4 if after.after is before.before else 0
        )
        return (
            (before.border, after.border, loop),
            0 if gate.opening < 0 else gate.opening // 20 if gate.opening < 180 else 9,
            0 if before.opening < 0 else before.opening // 30 if before.opening < 180 else 6,
            corner_between(gate.heading, after.heading) // 20,
            (after.after.border, before.before.border),
            min(6 * chord // (after.after.span + before.span + 1), 8),
        )

    def _nearest_gates(self, a: int, b: int, excluded: tuple[int, ...]) -> Joints:
        """Return the gates that end at no excluded vertex, nearest to the middle of two vertices first."""
        self._search_left -= len(self._front.gates)
        if len(self._lattice) < len(self.points) and self._search_left >= 0:
            self._lattice = np.concatenate([self._lattice, self.points[len(self._lattice) :]])
        middle = [total >> 1 for total in plus(self.points[a], self.points[b])]
        return Joints(self._front.gates if self._search_left >= 0 else {}, excluded, self._lattice, middle)

    def _old_vertex(self, number: int, joints: Joints, rank: int | None) -> tuple[int, Gate | None]:
        """Code a vertex as the end of one of the joints, or else by its number."""
        if not self._coder.flag("on the front", rank is not None):
            return self._coder.uniform(len(self.points), number), None
        joint = joints[within("a joint's rank", self._coder.number("rank", rank or 0), 0, len(joints) - 1)]
        return joint.end, joint

    def _number(self, given: int) -> int:
        return self._source.numbers[given] if self._source else 0

    def _new_point(self, given: int) -> Vector:
        if len(self.points) == self._vertex_count:
            raise FormatError(f"the faces use more than {self._vertex_count} vertices")
        return self._source.take_vertex(given) if self._source else ZERO
