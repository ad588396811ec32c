"""Where a new vertex lies, and how precisely, given the faces coded around it."""

from itertools import chain
from math import isqrt

from meshreel.bitstream.entropy import FRACTION_BITS, ONE, Coder
from meshreel.bitstream.limits import MAX_COORDINATE, within
from meshreel.bitstream.mesh.front import Gate
from meshreel.bitstream.mesh.vectors import UNIT_BITS, ZERO, Vector, cross, minus

MAX_LEVEL = 30
# For each of `_guides`, in 256ths: its share of the tip's expected place, and of the covariance about that.
# Fitted by maximum likelihood to meshes that the encoder made of real footage.
MEAN_SHARES = (143, 82, -18, 8, -20, 56, 26)
COVARIANCE_SHARES = (21, 19, 1, 6, 3, 9, 8)
STEP_SHARE = 560  # of the vertex's own step squared, along every axis
GUIDE_BITS = 12  # guides are scaled to this length, which keeps the covariance short


class Positions:
    """The vertices coded so far."""

    def __init__(self, coder: Coder) -> None:
        self._coder = coder
        self.points: list[Vector] = []
        self._levels: list[int] = []

    def add_from(self, context: str, base: int, point: Vector) -> None:
        """Code a vertex that has no coded face beside it, as an offset from the vertex `base`."""
        coder = self._coder
        origin, level = (self.points[base], self._levels[base]) if self.points else (ZERO, 0)
        level += coder.signed((context, "level"), _level(point) - level)
        within("a vertex's level", level, 0, MAX_LEVEL)
        steps = [start >> level for start in origin]
        for axis in range(3):
            steps[axis] += coder.signed(context, (point[axis] >> level) - steps[axis])
        self._append(steps, level)

    def add_beyond(self, gate: Gate, point: Vector) -> None:
        """Code the tip of the face beyond a gate."""
        reach = (2 * gate.span + gate.before.span + gate.after.span) >> 2
        level = self._code_level(gate, reach, _level(point))
        guides, corner = self._guides(gate, reach), self.points[gate.end]
        x, y, z = ONE * corner[0], ONE * corner[1], ONE * corner[2]
        for share, (right, down, ahead) in zip(MEAN_SHARES, guides, strict=True):
            x, y, z = x + share * right, y + share * down, z + share * ahead
        self._append(self._code_steps(point, level, [x, y, z], guides), level)

    def _guides(self, gate: Gate, reach: int) -> list[Vector]:
        """Return the edges around the gate, and the ways straight out of it and the next."""
        points, after = self.points, gate.after
        start, end = points[gate.start], points[gate.end]
        edges = [
            minus(start, end),
            minus(points[after.end], end),
            minus(points[gate.behind], end),
            minus(points[gate.before.start], start),
            minus(points[after.behind], end),
        ]
        for x, y, z in (cross(gate.normal, gate.heading), cross(after.normal, after.heading)):
            edges.append((x * reach >> 2 * UNIT_BITS, y * reach >> 2 * UNIT_BITS, z * reach >> 2 * UNIT_BITS))
        return edges

    def _code_level(self, gate: Gate, reach: int, given: int) -> int:
        """Start at the finer end's level, and move down or up one level at a time."""
        levels = self._levels
        low, high = sorted((levels[gate.start], levels[gate.end]))
        ring = sorted((levels[gate.after.end], levels[gate.behind], levels[gate.before.start]))
        half_octaves = (reach * reach).bit_length()

        def reaches(level: int, move: int) -> bool:
            hints = (
                (move, _close(low - level), _close(high - level)),
                (_close(ring[0] - level), _close(ring[1] - level)),
                (move, _close(ring[2] - level)),
                half_octaves - 2 * level,
            )
            return self._coder.hinted("level", hints, given >= level)

        level = low
        if level == 0 or reaches(level, 0):
            while level < MAX_LEVEL and reaches(level + 1, 1):
                level += 1
            return level
        level -= 1
        while level > 0 and not reaches(level, -1):
            level -= 1
        return level

    def _code_steps(self, point: Vector, level: int, means: list[int], guides: list[Vector]) -> list[int]:
        """Code the axes in turn, each from a Gaussian that is conditioned on those before."""
        covariance, bits = _covariance(guides, 1 << level)
        axes = sorted(range(3), key=lambda axis: -covariance[axis][axis])
        steps, surprise = [0, 0, 0], 0
        for turn, axis in enumerate(axes):
            row = covariance[axis]
            variance = row[axis] if row[axis] > 0 else 1
            spread = isqrt(variance) << (bits + FRACTION_BITS // 2) >> (GUIDE_BITS + level)
            context = "position", turn, surprise > turn
            given, mean = point[axis] >> level, means[axis] >> level
            if turn == 2 and level < MAX_LEVEL and not (steps[0] | steps[1] | steps[2]) & 1:
                # Were this one even too, the level would be higher.
                steps[axis] = 2 * self._coder.near(context, given >> 1, (mean - ONE) >> 1, spread >> 1) + 1
            else:
                steps[axis] = self._coder.near(context, given, mean, spread)
            if turn == 2:
                break
            miss = (steps[axis] * ONE << level) - means[axis]
            surprise += min(abs(miss >> level) * 3 // (2 * spread + 1), 3)
            later = axes[turn + 1 :]
            for other in later:
                means[other] += miss * row[other] // variance
                for last in later:
                    covariance[other][last] -= row[other] * row[last] // variance
        return steps

    def _append(self, steps: list[int], level: int) -> None:
        x, y, z = steps[0] << level, steps[1] << level, steps[2] << level
        within("a vertex's largest coordinate", max(abs(x), abs(y), abs(z)), 0, MAX_COORDINATE)
        self.points.append((x, y, z))
        self._levels.append(level)


def _covariance(guides: list[Vector], step: int) -> tuple[list[list[int]], int]:
    """Return the tip's covariance in 256ths, in a unit of length 2**(bits - GUIDE_BITS), and `bits`."""
    bits = max(step, max(map(abs, chain(*guides)))).bit_length()
    xx = yy = zz = STEP_SHARE * (step << GUIDE_BITS >> bits) ** 2
    xy = xz = yz = 0
    for share, (right, down, ahead) in zip(COVARIANCE_SHARES, guides, strict=True):
        x, y, z = right << GUIDE_BITS >> bits, down << GUIDE_BITS >> bits, ahead << GUIDE_BITS >> bits
        xx, yy, zz = xx + share * x * x, yy + share * y * y, zz + share * z * z
        xy, xz, yz = xy + share * x * y, xz + share * x * z, yz + share * y * z
    return [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]], bits


def _close(difference: int) -> int:
    return 1 if difference > 1 else -2 if difference < -2 else difference


def _level(point: Vector) -> int:
    """Return how many trailing zero bits the coordinates share."""
    bits = point[0] | point[1] | point[2] | 1 << MAX_LEVEL
    return (bits & -bits).bit_length() - 1
