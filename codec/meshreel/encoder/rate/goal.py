"""What the caller asked for, and λ that meets it.

λ is the squared error, summed over all samples, that one bit is worth. Mesh, cameras, pictures
and shots all trade at the same λ, or moving a byte from one to another would pay.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from meshreel.metrics.psnr import PEAK
from meshreel.support.arrays import Ints, Mask
from meshreel.support.errors import RateError

DEFAULT_QUALITY = 72
COARSEST_QUALITY_LAMBDA, FINEST_QUALITY_LAMBDA = 1e5, 10.0  # at quality 0 and 100
LEAST_LAMBDA, GREATEST_LAMBDA = 0.1, 1e9
SIZE_AIM, SIZE_FILL = 0.978, 0.952
PSNR_AIM_DB, PSNR_ROOM_DB = 0.1, 0.25
VMAF_ROOM = 1.0
VMAF_CEILING = 101  # the distance from this falls as about the root of λ


@dataclass(frozen=True)
class Point:
    """A size, and a squared error summed over all samples."""

    bytes: float
    error: float

    def __add__(self, other: "Point") -> "Point":
        return Point(self.bytes + other.bytes, self.error + other.error)

    def cost(self, rd_lambda: float) -> float:
        return self.error + rd_lambda * 8 * self.bytes


NOTHING = Point(0, 0)


@dataclass(frozen=True)
class SizeAim:
    bytes: float


@dataclass(frozen=True)
class ErrorAim:
    error: float


@dataclass(frozen=True)
class VmafAim:
    vmaf: float
    stride: int

    def scored(self, frames: Ints) -> Mask:
        return frames % self.stride == 0


Aim = SizeAim | ErrorAim | VmafAim  # what one shot should come to, if its encode can steer


@dataclass(frozen=True)
class LambdaGoal:
    rd_lambda: float
    vmaf: VmafAim | None = None  # which a shot that can steer follows instead

    def aim(self, point: Point) -> Aim | None:
        """Return what to steer a shot to, where it should come to about `point`."""
        return self.vmaf


@dataclass(frozen=True)
class SizeGoal:
    bytes: int  # for the shots alone

    def aim(self, point: Point) -> Aim:
        return SizeAim(point.bytes)

    def excess(self, point: Point) -> float:
        """Return how far a point lies on the fine side of the aim, in log bytes or their like."""
        return math.log(point.bytes / (SIZE_AIM * self.bytes))

    def allows(self, point: Point) -> bool:
        return point.bytes <= self.bytes

    def settled(self, point: Point) -> bool:
        return self.allows(point) and (point.bytes >= SIZE_FILL * self.bytes or point.error == 0)

    def loss(self, point: Point) -> float:
        """Rank allowed points: the least is best."""
        return point.error


@dataclass(frozen=True)
class ErrorGoal:
    error: float

    def aim(self, point: Point) -> Aim:
        return ErrorAim(point.error)

    def excess(self, point: Point) -> float:
        return math.log(self.error / max(point.error, 1e-9)) - PSNR_AIM_DB * math.log(10) / 10

    def allows(self, point: Point) -> bool:
        return point.error <= self.error

    def settled(self, point: Point) -> bool:
        return self.error * 10 ** (-PSNR_ROOM_DB / 10) <= point.error <= self.error

    def loss(self, point: Point) -> float:
        return point.bytes


Goal = LambdaGoal | SizeGoal | ErrorGoal


def lambda_of_quality(quality: float) -> float:
    return COARSEST_QUALITY_LAMBDA * (FINEST_QUALITY_LAMBDA / COARSEST_QUALITY_LAMBDA) ** (quality / 100)


def make_goal(
    quality: float | None, psnr: float | None, size: int | None, samples: int, overhead: int
) -> Goal:
    """`overhead` is the bytes of the file that are no shot's."""
    if size is not None:
        if size <= overhead:
            raise RateError(
                f"{size} bytes cannot hold this video: its headers and sound alone take {overhead}"
            )
        return SizeGoal(size - overhead)
    if psnr is not None:
        return ErrorGoal(samples * PEAK**2 / 10 ** (psnr / 10))
    return LambdaGoal(lambda_of_quality(DEFAULT_QUALITY if quality is None else quality))


def share_of(goal: Goal, part: Point, whole: Point) -> Goal:
    """Return the goal for one part of a video, given how part and whole came out."""
    if isinstance(goal, SizeGoal):
        return SizeGoal(math.ceil(goal.bytes * part.bytes / whole.bytes))
    if isinstance(goal, ErrorGoal):
        return ErrorGoal(goal.error * (part.error + 1) / (whole.error + 1))
    return goal


def lambda_for(goal: Goal, point_at: Callable[[float], Point]) -> float:
    """Return λ at which `point_at` meets the goal, or the end of the range nearest to it."""
    if isinstance(goal, LambdaGoal):
        return goal.rd_lambda
    low, high = LEAST_LAMBDA, GREATEST_LAMBDA
    for _ in range(24):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if goal.excess(point_at(middle)) > 0 else (low, middle)
    return high
