"""Even samples of a sequence."""


def middles(length: int, count: int) -> list[int]:
    """Return the index in the middle of each of `count` equal stretches. In a short sequence some repeat."""
    return [(2 * k + 1) * length // (2 * count) for k in range(count)]
