"""Pictures to AV1 frames that are predicted from references of our own, through libaom."""

import ctypes
import weakref
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meshreel.bitstream.av1.frame_header import KEY_FRAME, REFERENCE_NAMES, Ties, split_frame
from meshreel.bitstream.av1.obu import (
    FRAME,
    SEQUENCE_HEADER,
    TEMPORAL_DELIMITER,
    read_sequence_header,
    split_obus,
)
from meshreel.media.av1 import aom_library as aom
from meshreel.media.av1.aom_library import Control
from meshreel.media.av1.slots import BWDREF, NAMES, SPARE_SLOTS, inter_ties, reference_slots
from meshreel.media.pictures import grey_picture, plane_shapes
from meshreel.scene.layered import Av1Frame
from meshreel.scene.video import Picture, Size
from meshreel.support.arrays import Samples
from meshreel.support.errors import MeshreelError

COARSEST_QUANTISER, FASTEST = 63, 6
DRAFT = 7  # a speed of the real-time mode, which is some times faster again
SEQUENCE_SPEED = 4  # libaom settles the sequence's tools by the speed of its first frame
ROW_ALIGNMENT, SIZE_ALIGNMENT, BORDER = 32, 8, 64  # libaom takes only references laid out as its own
# These would tie a frame to others, or need a look-ahead, or suit only screen content.
TOOLS_OFF = (
    Control.ENABLE_ORDER_HINT,
    Control.ENABLE_REF_FRAME_MVS,
    Control.ENABLE_GLOBAL_MOTION,
    Control.ENABLE_TPL_MODEL,
    Control.DELTAQ_MODE,
    Control.ENABLE_PALETTE,
    Control.ENABLE_INTRABC,
)
SEARCH_LIMITS = {
    Control.MIN_PARTITION_SIZE: (64, 4),
    Control.ENABLE_DIRECTIONAL_INTRA: (0, 1),
    Control.ENABLE_SMOOTH_INTRA: (0, 1),
    Control.ENABLE_CFL_INTRA: (0, 1),
    Control.ENABLE_TX_SIZE_SEARCH: (0, 1),
}


class CodedFrame(NamedTuple):
    frame: Av1Frame
    decoded: Picture


class AomEncoder:
    """Codes one key picture, or any number of predicted ones.

    Quantisers run from 1 to 63, and speeds from 1 to 6. A `draft` ignores the speeds, and is for estimates.
    One thread gives other bytes than two, but two give the same as any more.
    """

    sequence_header: bytes
    _grey_key: Av1Frame

    def __init__(self, library: ctypes.CDLL, size: Size, draft: bool = False, threads: int = 1) -> None:
        self._library, self._size, self._draft, self._count = library, size, draft, 0
        self._context, self._input = ctypes.create_string_buffer(aom.ROOM), aom.Reference()
        weakref.finalize(self, _free, library, self._context, self._input)
        codec, config = library.aom_codec_av1_cx(), aom.Config()
        usage = aom.REAL_TIME if draft else aom.GOOD_QUALITY
        self._check(library.aom_codec_enc_config_default(codec, ctypes.byref(config), usage))
        config.threads, (config.width, config.height) = threads, size
        config.lag_in_frames, config.end_usage, config.kf_mode = 0, aom.CONSTANT_QUALITY, 0
        tries = (
            library.aom_codec_enc_init_ver(self._context, codec, ctypes.byref(config), 0, version)
            for version in aom.ABI_VERSIONS
        )
        self._check(next((status for status in tries if status != aom.ABI_MISMATCH), aom.ABI_MISMATCH))
        self._set_speed(SEQUENCE_SPEED)
        self._control(Control.SUPERBLOCK_SIZE, 0)  # 64, at any speed
        for tool in TOOLS_OFF:
            self._control(tool, 0)
        image = ctypes.byref(self._input.image)
        if not library.aom_img_alloc_with_border(
            image, aom.I420, *size, ROW_ALIGNMENT, SIZE_ALIGNMENT, BORDER
        ):
            raise MemoryError

    def code_key(self, picture: Picture, quantiser: int, speed: int) -> CodedFrame:
        self._open_sequence()
        return self._code(picture, quantiser, speed, Ties(KEY_FRAME))

    def code(
        self, picture: Picture, references: Sequence[Picture], generation: int, quantiser: int, speed: int
    ) -> CodedFrame:
        """Take over the probabilities of the latest frame of the `generation` before, unless that is 0."""
        if not self._count:
            # After a key frame all slots share one buffer. A frame of its own gives a slot another.
            grey = self._open_sequence()
            for slot in SPARE_SLOTS:
                self._code(grey, COARSEST_QUANTISER, FASTEST, inter_ties(0, 1)._replace(written=slot))
        for self._input.slot, reference in zip(reference_slots(generation), references, strict=False):
            self._hold(reference)
            self._control(Control.SET_REFERENCE, ctypes.byref(self._input))
        return self._code(picture, quantiser, speed, inter_ties(generation, len(references)), len(references))

    def _open_sequence(self) -> Picture:
        """Code a grey key frame that is never stored, with no search to speak of."""
        grey = grey_picture(self._size)
        for control, (quick, _) in SEARCH_LIMITS.items():
            self._control(control, quick)
        self._grey_key = self._code(grey, COARSEST_QUANTISER, SEQUENCE_SPEED, Ties(KEY_FRAME)).frame
        for control, (_, usual) in SEARCH_LIMITS.items():
            self._control(control, usual)
        return grey

    def _code(self, picture: Picture, quantiser: int, speed: int, ties: Ties, used: int = 1) -> CodedFrame:
        if ties.read:
            # libaom refreshes only a slot that a reference names. By this name it also takes more care.
            config = aom.ReferenceConfig(
                tuple(name in NAMES[:used] for name in range(REFERENCE_NAMES)), ties.read
            )
            config.slots[BWDREF], config.refreshed[ties.written] = ties.written, 1
            self._control(Control.SVC_REF_FRAME_CONFIG, ctypes.byref(config))
        self._set_speed(speed)
        self._control(Control.QUANTIZER_ONE_PASS, quantiser)
        self._hold(picture)
        flags = aom.NO_PRIMARY_REFERENCE * (not ties.inherits) | aom.FORCE_KEY * (not ties.read)
        image = ctypes.byref(self._input.image)
        self._check(self._library.aom_codec_encode(self._context, image, self._count, 1, flags))
        self._count += 1
        units = self._output()
        self.sequence_header = units.get(SEQUENCE_HEADER) or self.sequence_header
        frame = split_frame(units[FRAME], read_sequence_header(self.sequence_header, self._size), ties)
        decoded = aom.Image()
        self._control(Control.GET_NEW_FRAME_IMAGE, ctypes.byref(decoded))
        return CodedFrame(frame, Picture(*(plane.copy() for plane in self._planes(decoded))))

    def _set_speed(self, speed: int) -> None:
        self._control(Control.CPU_USED, DRAFT if self._draft else speed)

    def _output(self) -> dict[int, bytes]:
        """Return the payloads of the latest frame's OBUs, by kind."""
        packet = self._library.aom_codec_get_cx_data(self._context, ctypes.byref(ctypes.c_void_p()))
        data = ctypes.string_at(packet.contents.data, packet.contents.size) if packet else b""
        data = data.removeprefix(TEMPORAL_DELIMITER)
        units = {kind: data[start:end] for kind, start, end in split_obus(data)}
        if FRAME not in units:
            raise MeshreelError("libaom failed: it gave no frame")
        return units

    def _hold(self, picture: Picture) -> None:
        for held, plane in zip(self._planes(self._input.image), picture, strict=True):
            held[:] = plane

    def _planes(self, image: aom.Image) -> list[Samples]:
        return [
            np.ctypeslib.as_array(start, (rows, stride))[:, :columns]
            for start, stride, (rows, columns) in zip(
                image.planes, image.strides, plane_shapes(self._size), strict=True
            )
        ]

    def _control(self, control: Control, value: object) -> None:
        self._check(self._library.aom_codec_control(self._context, control, value))

    def _check(self, status: int) -> None:
        if status:
            raise MeshreelError(f"libaom failed: {self._library.aom_codec_err_to_string(status).decode()}")


def _free(library: ctypes.CDLL, context: ctypes.Array[ctypes.c_char], held: aom.Reference) -> None:
    library.aom_codec_destroy(context)
    library.aom_img_free(ctypes.byref(held.image))
