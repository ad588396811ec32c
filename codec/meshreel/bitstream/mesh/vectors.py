"""Exact integer geometry, so that every decoder predicts a mesh alike."""

from math import isqrt

Vector = tuple[int, int, int]

UNIT_BITS = 12
UNIT = 1 << UNIT_BITS  # the length of a direction
HALF_TURN = 180  # angles are in degrees
ZERO: Vector = (0, 0, 0)


def plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def dot(a: Vector, b: Vector) -> int:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def length(a: Vector) -> int:
    return isqrt(dot(a, a))


def direction(a: Vector) -> Vector:
    """Return the vector scaled to about `UNIT`. Zero stays zero."""
    scale = isqrt(dot(a, a) << 2 * UNIT_BITS) or 1
    return (
        (a[0] << 2 * UNIT_BITS) // scale,
        (a[1] << 2 * UNIT_BITS) // scale,
        (a[2] << 2 * UNIT_BITS) // scale,
    )


def angle_between(a: Vector, b: Vector) -> int:
    """Return the angle between two directions to within five degrees, from the chords that it cuts."""
    cosine = min(max(dot(a, b), -UNIT * UNIT), UNIT * UNIT)
    chords = isqrt(2 * (UNIT * UNIT - cosine)) - isqrt(2 * (UNIT * UNIT + cosine))
    return (chords + 2 * UNIT) * HALF_TURN >> UNIT_BITS + 2
