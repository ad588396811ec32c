"""Exact integer geometry, so that every decoder predicts a mesh alike."""

from math import isqrt

Vector = tuple[int, int, int]

UNIT_BITS = 12
UNIT = 1 << UNIT_BITS  # the length of a direction
SQUARED_BITS, SQUARED_UNIT = 2 * UNIT_BITS, UNIT * UNIT
HALF_TURN = 180  # angles are in degrees
ZERO: Vector = (0, 0, 0)


def plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def length(a: Vector) -> int:
    x, y, z = a
    return isqrt(x * x + y * y + z * z)


def direction(a: Vector) -> Vector:
    """Return the vector scaled to about `UNIT`. Zero stays zero."""
    x, y, z = a
    scale = isqrt(x * x + y * y + z * z << SQUARED_BITS) or 1
    return (x << SQUARED_BITS) // scale, (y << SQUARED_BITS) // scale, (z << SQUARED_BITS) // scale


def corner_between(a: Vector, b: Vector) -> int:
    """Return the corner where direction `b` follows `a`, to within five degrees, from the chords it cuts."""
    cosine = a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
    if not -SQUARED_UNIT < cosine < SQUARED_UNIT:
        cosine = SQUARED_UNIT if cosine > 0 else -SQUARED_UNIT
    chords = isqrt(2 * (SQUARED_UNIT - cosine)) - isqrt(2 * (SQUARED_UNIT + cosine))
    return HALF_TURN - ((chords + 2 * UNIT) * HALF_TURN >> UNIT_BITS + 2)
