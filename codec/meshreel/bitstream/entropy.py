"""An adaptive binary range coder, and the ways that numbers are spelt in it.

Every method takes a value and returns one. An `Encoder` stores and returns what it is given; a `Decoder`
ignores it and returns what is stored. So each coding tool is one traversal, and its two directions
cannot drift apart. It is plain Python because a shot holds only some ten thousand values, and because a
parser without compiled code needs no compiling and cannot touch memory that is not its own.
"""

import struct
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Hashable, Iterable
from operator import getitem

from meshreel.support.errors import FormatError

CERTAIN = 1 << 16  # a probability of one
LEAST_CHANCE = 32
PRIOR_WEIGHT = 24  # how many observations a context's prior is worth
LONGEST_MEMORY = 256  # a context averages all it has seen, up to about this many observations

OCTAVE = 4096  # a hint's weight that doubles the odds
MOST_ODDS = 10 * OCTAVE
MOST_HINTS = 8
HINT_RATE = 100  # a weight moves by this many 256ths of the error, over its slowness
FIRST_SLOWNESS, LAST_SLOWNESS = 24, 160  # it grows by one with each use

RANGE_BYTES = 6
FULL_RANGE = 1 << 8 * RANGE_BYTES
LEAST_RANGE = FULL_RANGE >> 8

FRACTION_BITS = 8  # of the means and spreads that `near` takes
ONE = 1 << FRACTION_BITS
MAX_SPREAD = 1 << 38
UNARY_BUCKETS = 12
BUCKET_CONTEXTS = tuple(min(bucket, 7) for bucket in range(UNARY_BUCKETS))
MAX_NUMBER_BITS = 64
UNIFORM_BITS = 32


def _new_hints() -> list[dict[Hashable, list[int]]]:
    """Return, for each place in a list of hints, its values' log odds and how slowly those move."""
    return [defaultdict(lambda: [0, FIRST_SLOWNESS]) for _ in range(MOST_HINTS)]


class Coder(ABC):
    writing: bool

    def __init__(self) -> None:
        self._range = FULL_RANGE
        self._contexts: dict[Hashable, list[int]] = {}  # chance of a one, and its weight
        self._hints: dict[str, list[dict[Hashable, list[int]]]] = defaultdict(_new_hints)
        self._exponent = 127

    def go_on_from(self, earlier: "Coder") -> None:
        """Start with what the contexts of another coder have learnt. That one must not be used again."""
        self._contexts = earlier._contexts

    @abstractmethod
    def _split(self, boundary: int, lower: bool) -> bool:
        """Narrow the range to the part below `boundary`, or to the rest."""

    @abstractmethod
    def uniform(self, count: int, value: int) -> int:
        """Code one of `count` equally likely values, at most 2**32 of them."""

    def flag(self, context: Hashable, value: bool, prior: int = 0) -> bool:
        """Code one decision. `prior`, if given, is the chance of True in a context not yet used."""
        state = self._contexts.get(context)
        if state is None:
            state = self._contexts[context] = [prior, PRIOR_WEIGHT] if prior else [CERTAIN // 2, 2]
        chance, weight = state
        value = self._split((self._range >> 16) * chance, value)
        if value:
            state[0] = chance + (CERTAIN - LEAST_CHANCE - chance) // weight
        else:
            state[0] = chance - (chance - LEAST_CHANCE) // weight
        if weight < LONGEST_MEMORY:
            state[1] = weight + 1
        return value

    def hinted(self, name: str, hints: Iterable[Hashable], value: bool) -> bool:
        """Code one decision from several contexts whose log odds add up: logistic regression, online.

        Contexts that are combined need a state for each combination, and a small mesh cannot fill so many.
        """
        total, states = 0, [*map(getitem, self._hints[name], hints)]
        for state in states:
            total += state[0]
        odds = total if total > 0 else -total
        odds = odds if odds < MOST_ODDS else MOST_ODDS
        unlikely = CERTAIN * OCTAVE // (OCTAVE + (OCTAVE + odds % OCTAVE << odds // OCTAVE))
        chance = CERTAIN - unlikely if total > 0 else unlikely
        value = self._split((self._range >> 16) * chance, value)
        push = (value * CERTAIN - chance) * HINT_RATE >> 8
        for state in states:
            weight, slowness = state
            state[0] = weight + (push + (slowness >> 1)) // slowness
            if slowness < LAST_SLOWNESS:
                state[1] = slowness + 1
        return value

    def number(self, context: Hashable, value: int) -> int:
        """Code a count of any size: its length in bits adaptively, then the bits below the first."""
        length, bits = 0, value.bit_length()
        while self.flag((context, length), length < bits):
            length += 1
            if length > MAX_NUMBER_BITS:
                raise FormatError("a number is too long")
        if length < 2:
            return length
        result = 1
        while length > 1:
            taken = min(length - 1, UNIFORM_BITS)
            length -= taken
            result = result << taken | self.uniform(1 << taken, (value >> length - 1) % (1 << taken))
        return result

    def signed(self, context: Hashable, value: int) -> int:
        magnitude = self.number(context, abs(value))
        return -magnitude if magnitude and self.flag((context, "sign"), value < 0) else magnitude

    def near(self, context: Hashable, value: int, mean: int, spread: int) -> int:
        """Code an integer that is expected about `spread / ONE` away from `mean / ONE`."""
        centre = (mean + ONE // 2) >> FRACTION_BITS
        side = 1 if mean >= centre << FRACTION_BITS else -1
        offset = (value - centre) * side
        rank = self._rank(context, 2 * offset - 1 if offset > 0 else -2 * offset, spread)
        return centre + side * ((rank + 1) >> 1 if rank & 1 else -(rank >> 1))

    def _rank(self, context: Hashable, rank: int, spread: int) -> int:
        """Code a rank as a bucket, in unary, and a place in it. Buckets widen with the spread."""
        spread = 2 if spread < 2 else MAX_SPREAD if spread > MAX_SPREAD else spread
        shift = (spread >> FRACTION_BITS + 1).bit_length()
        spread >>= shift
        octave = spread.bit_length()
        half_octave = 2 * octave + (spread >> octave - 2 & 1)
        prior = CERTAIN * 2 * spread // (2 * spread + ONE)
        later_prior = prior if prior > CERTAIN // 2 else CERTAIN // 2
        bucket, wanted = 0, rank >> shift
        while self.flag((context, half_octave, BUCKET_CONTEXTS[bucket]), bucket < wanted, prior):
            bucket, prior = bucket + 1, later_prior
            if bucket == UNARY_BUCKETS:
                bucket += self.number((context, "far"), wanted - bucket)
                break
        return bucket << shift | self.uniform(1 << shift, rank % (1 << shift)) if shift else bucket

    def real(self, value: float) -> float:
        """Code a float32. Its exponent is like the last one's, and its low half is often zero."""
        (bits,) = struct.unpack(">I", struct.pack(">f", value))
        self._exponent = (self._exponent + self.signed("exponent", (bits >> 23) - self._exponent)) % 512
        high = self._exponent << 7 | self.uniform(1 << 7, bits >> 16 & 127)
        low = self.uniform(1 << 16, bits & 0xFFFF) if self.flag("long real", bits & 0xFFFF != 0) else 0
        return float(struct.unpack(">f", struct.pack(">HH", high, low))[0])


class Encoder(Coder):
    writing = True

    def __init__(self) -> None:
        super().__init__()
        self._low = 0
        self._output = bytearray()

    def _split(self, boundary: int, lower: bool) -> bool:
        if lower:
            self._range = boundary
        else:
            self._low += boundary
            self._range -= boundary
        while self._range < LEAST_RANGE:
            self._shift()
        return lower

    def uniform(self, count: int, value: int) -> int:
        self._range //= count
        self._low += self._range * value
        while self._range < LEAST_RANGE:
            self._shift()
        return value

    def _shift(self) -> None:
        top, rest = divmod(self._low, LEAST_RANGE)
        self._output.append(top & 0xFF)
        carry, position = top >> 8, len(self._output) - 1
        while carry:
            position -= 1
            carry, self._output[position] = divmod(self._output[position] + carry, 256)
        self._low = rest << 8
        self._range <<= 8

    def finish(self, least_bytes: int = 0) -> bytes:
        """Return the coded bytes. A decoder reads zeros past their end, so zeros pad them freely."""
        self._low += -self._low % LEAST_RANGE
        self._shift()
        return bytes(self._output).rstrip(b"\0").ljust(least_bytes, b"\0")


class Decoder(Coder):
    writing = False

    def __init__(self, data: bytes, least_bytes: int = 0) -> None:
        if len(data) < least_bytes:
            raise FormatError(f"{len(data)} bytes are too few for what they claim to hold")
        super().__init__()
        self._code = int.from_bytes(data[:RANGE_BYTES].ljust(RANGE_BYTES, b"\0"), "big")
        self._input = iter(data[RANGE_BYTES:])

    def _split(self, boundary: int, lower: bool) -> bool:
        lower = self._code < boundary
        if lower:
            self._range = boundary
        else:
            self._code -= boundary
            self._range -= boundary
        while self._range < LEAST_RANGE:
            self._shift()
        return lower

    def uniform(self, count: int, value: int) -> int:
        self._range //= count
        value, self._code = divmod(self._code, self._range)
        if value >= count:
            raise FormatError("a coded value is out of range")
        while self._range < LEAST_RANGE:
            self._shift()
        return value

    def _shift(self) -> None:
        self._code = self._code << 8 | next(self._input, 0)
        self._range <<= 8
