"""Files for the element's tests, from the sample generator's true geometry and the encoder's layers."""

from fractions import Fraction
from functools import cache

import numpy as np
from programs import missing
from true_scene import SIZE, true_mesh, true_path

from meshreel.bitstream import read_reel, write_reel
from meshreel.bitstream.container import read_container
from meshreel.bitstream.mesh.coder import as_read
from meshreel.bitstream.parts import each_part, write_part
from meshreel.decoder.drawing import Decoder
from meshreel.encoder.coding.hierarchy import Hierarchy
from meshreel.encoder.coding.layered import Effort, LayeredCoder
from meshreel.encoder.coding.update import LookAhead
from meshreel.media.alpha import to_rgba
from meshreel.media.av1.aom_search import find_libaom
from meshreel.media.pictures import to_rgb
from meshreel.render.mapping import ShotGeometry
from meshreel.scene.model import ViewMapping
from meshreel.scene.reel import Borders, EncoderFigures, ModelShot, Reel
from meshreel.scene.video import Picture, Timing, VideoFormat
from meshreel_samples.clip import CubeClip

TURN = CubeClip(frames=24, size=tuple(SIZE), degrees=345)
RD_LAMBDA, SPEED, LAYER_PART = 60, 6, 6


@cache
def turn_shot():
    mesh, path, frames = as_read(true_mesh(TURN)), true_path(TURN), np.arange(TURN.frames, dtype=np.int32)
    mapping = ViewMapping(2**-5)
    geometry = ShotGeometry(mesh, path.cameras(), mapping, Borders(), frames, SIZE, SIZE)
    hierarchy, ones = Hierarchy.along(geometry), np.ones(TURN.frames)
    plan = LookAhead(hierarchy, [Picture(*TURN.truth(frame)) for frame in frames], ones, ones)
    coder = LayeredCoder(find_libaom() or missing("libaom"), geometry, 0, plan, Effort([SPEED] * TURN.frames))
    coder.code([*coder.trunk, *coder.branches], RD_LAMBDA)
    return ModelShot(mesh, path, mapping, Borders(), frames, coder.pictures())


def file_of(*shots, ticks=None, sound=None):
    """`ticks` gives runs of frames, each with its duration in thirtieths of a second."""
    timing = Timing(Fraction(1, 30), 0, ticks or ((sum(shot.frame_count for shot in shots), 1),))
    return write_reel(Reel(VideoFormat(SIZE), timing, shots, EncoderFigures(400_000, 30.0), sound))


@cache
def turn():
    return file_of(turn_shot())


def base_layer_end(data):
    """Return how many bytes of a file of one layered shot hold its base layer."""
    (entry,) = read_container(data).entries
    parts = list(each_part(entry.payload(data)))
    later = parts[[kind for kind, _ in parts].index(LAYER_PART) + 1 :]
    return len(data) - sum(len(write_part(*part)) for part in later)


def decoded(data, frame):
    """Return the Python decoder's RGBA."""
    reel = read_reel(data)
    return to_rgba(Decoder(reel, "cpu").frame(frame), reel.format)


def truth(time):
    return to_rgb(Picture(*TURN.truth(time)), VideoFormat(SIZE))


def psnr(first, second):
    error = np.mean(np.square(first[..., :3].astype(float) - second[..., :3]))
    return 10 * np.log10(255**2 / max(error, 1e-6))
