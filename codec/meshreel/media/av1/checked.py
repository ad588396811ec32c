"""An encoder whose frames are known to decode.

On rare pictures libaom 3.14 and 3.15 write a frame that even their own decoder cannot parse. In the cases
seen, the fault went with the blocks that are four times as long as wide, so the second try has only squares.
"""

import ctypes
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from meshreel.media.av1.aom import AomEncoder, CodedFrame
from meshreel.media.av1.aom_library import Control
from meshreel.media.av1.dav1d import InjectingDecoder
from meshreel.scene.layered import Av1Frame
from meshreel.scene.video import Picture, Size
from meshreel.support.errors import FormatError, MeshreelError


class CheckedEncoder(AomEncoder):
    """Gives only frames that dav1d decodes as libaom says it will."""

    def __init__(self, library: ctypes.CDLL, size: Size, threads: int = 1) -> None:
        super().__init__(library, size, threads=threads)
        self._decoder: InjectingDecoder | None = None
        self._lineages: dict[int, list[Av1Frame]] = {}  # of each generation's latest frame

    def code_key(self, picture: Picture, quantiser: int, speed: int) -> CodedFrame:
        code = super().code_key
        return self._checked(
            lambda: code(picture, quantiser, speed), lambda decoder, frame: decoder.decode_key(frame)
        )

    def code(
        self, picture: Picture, references: Sequence[Picture], generation: int, quantiser: int, speed: int
    ) -> CodedFrame:
        code, elders = super().code, self._lineages[generation - 1] if generation else []
        coded = self._checked(
            lambda: code(picture, references, generation, quantiser, speed),
            lambda decoder, frame: decoder.decode([*elders, frame], references),
        )
        self._lineages[generation] = [*elders, coded.frame]
        return coded

    def _checked(
        self, code: Callable[[], CodedFrame], decode: Callable[[InjectingDecoder, Av1Frame], Picture]
    ) -> CodedFrame:
        for oblong_blocks in (1, 0):
            self._control(Control.ENABLE_RECT_PARTITIONS, oblong_blocks)
            coded = code()
            self._decoder = self._decoder or InjectingDecoder(
                self._size, self.sequence_header, self._grey_key
            )
            with suppress(FormatError):
                if all(map(np.array_equal, decode(self._decoder, coded.frame), coded.decoded)):
                    return coded
            self._decoder = None  # its slots are in doubt
        raise MeshreelError("libaom failed: its frame does not decode")
