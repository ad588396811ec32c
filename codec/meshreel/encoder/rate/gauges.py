"""What a layered shot is steered by: its bytes, its error or its VMAF, as a sum over its pictures."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from meshreel.encoder.coding.layered import LayeredCoder
from meshreel.encoder.coding.picture import size_in_bytes
from meshreel.encoder.coding.update import LookAhead
from meshreel.encoder.common.footage import Footage
from meshreel.encoder.rate.goal import VMAF_CEILING, VmafAim
from meshreel.metrics.psnr import squared_error
from meshreel.metrics.quality import vmaf_of_frames
from meshreel.render.resample import stretch
from meshreel.scene.layered import LayeredPictures
from meshreel.scene.video import Picture
from meshreel.support.arrays import Floats

BYTES_POWER = -0.6  # bytes follow about this power of λ
IDLE_BITS = 60  # that a picture takes though its rough cost is nothing
DRAFT_IDLE_BYTES = 40  # a draft spends this much on a picture that needs next to nothing


class Gauge(ABC):
    """A shot comes to the sum of its pictures' readings, each times its weight. No reading is zero."""

    DRAFT_SHARE = 0.9  # of a draft's reading is left at the presets' speeds
    weights: Floats

    @abstractmethod
    def read(self, coder: LayeredCoder, numbers: Sequence[int]) -> Floats: ...

    def read_draft(self, coder: LayeredCoder, numbers: Sequence[int]) -> Floats:
        return self.DRAFT_SHARE * self.read(coder, numbers)

    def guide(self, plan: LookAhead) -> Floats | None:
        """Return roughly how the readings of the pictures in one layer compare, if the plan tells."""
        return None

    def power(self, of_error: float) -> float:
        """Return the power of λ that the sum follows, given the one that the error does."""
        return of_error

    def total(self, coder: LayeredCoder, readings: Floats) -> float:
        """Return what the shot comes to, once all of it is coded."""
        return float(self.weights @ readings)


class ByteGauge(Gauge):
    def __init__(self, count: int, in_file: Callable[[LayeredPictures], float]) -> None:
        self.weights, self._in_file = np.ones(count), in_file

    def read(self, coder: LayeredCoder, numbers: Sequence[int]) -> Floats:
        return np.array([size_in_bytes(coder.coded[number]) + 0.25 for number in numbers])

    def read_draft(self, coder: LayeredCoder, numbers: Sequence[int]) -> Floats:
        sizes = self.read(coder, numbers)
        return self.DRAFT_SHARE * sizes**2 / (sizes + DRAFT_IDLE_BYTES)

    def guide(self, plan: LookAhead) -> Floats:
        return plan.bits + IDLE_BITS

    def power(self, of_error: float) -> float:
        return BYTES_POWER

    def total(self, coder: LayeredCoder, readings: Floats) -> float:
        return self._in_file(coder.pictures())


class ErrorGauge(Gauge):
    DRAFT_SHARE = 0.93

    def __init__(self, originals: Sequence[Picture]) -> None:
        self.weights, self._originals = np.ones(len(originals)), originals

    def read(self, coder: LayeredCoder, numbers: Sequence[int]) -> Floats:
        errors = [squared_error(self._originals[number], coder.decoded[number]).sum() for number in numbers]
        return np.array(errors) + 1


class VmafGauge(Gauge):
    """Reads how far a frame falls short of the ceiling. Every frame must have a picture."""

    def __init__(self, footage: Footage, aim: VmafAim) -> None:
        scored = aim.scored(footage.start + np.arange(len(footage)))
        self.weights, self._footage = scored / scored.sum(), footage

    def read(self, coder: LayeredCoder, numbers: Sequence[int]) -> Floats:
        footage = self._footage
        frames = Footage(
            lambda number: stretch(coder.decoded[number], footage.size), footage.size, len(footage)
        )
        return VMAF_CEILING - vmaf_of_frames(footage, frames, numbers, footage.shown or footage.size)

    def power(self, of_error: float) -> float:
        return max(1.2 * of_error, 0.4)
