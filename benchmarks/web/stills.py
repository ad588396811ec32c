"""A .reel file's bytes over those of JPEG and AVIF frames that reach the same PSNR."""

import io
from bisect import bisect
from collections.abc import Callable, Sequence
from pathlib import Path

import av
import numpy as np
from PIL import Image

from meshreel.bitstream import read_reel
from meshreel.decoder.drawing import Decoder
from meshreel.media.convert import picture_of
from meshreel.media.pictures import crop, pad_to_even
from meshreel.metrics.psnr import measure_psnr
from meshreel.metrics.reference import measuring_matte, open_reference
from meshreel.scene.video import Picture
from meshreel.support.threads import parallel_map
from meshreel.tools.bench.curves import bytes_needed
from meshreel.tools.bench.peers import JPEG

AVIF_SPEED, PILOT_FRAMES = 4, 3
Coder = Callable[[Picture, int], tuple[int, Picture]]  # at a level: a file's bytes, and what it decodes to


def jpeg(picture: Picture, level: int) -> tuple[int, Picture]:
    (packet,) = JPEG.encode([picture], picture.size, level)
    return packet.size, next(JPEG.decode([packet], picture.size))


def usual_jpeg(picture: Picture, level: int) -> tuple[int, Picture]:
    """libjpeg's default tables, as most software writes them, on the samples as they are."""
    y, *chroma = pad_to_even(picture)
    planes = [Image.fromarray(plane) for plane in (y, *(one.repeat(2, 0).repeat(2, 1) for one in chroma))]
    Image.merge("YCbCr", planes).save(file := io.BytesIO(), "JPEG", quality=level, subsampling="4:2:0")
    return file.tell(), next(JPEG.decode([av.Packet(file.getvalue())], picture.size))


def avif(picture: Picture, level: int) -> tuple[int, Picture]:
    """Pillow takes only RGB. With the chroma repeated, libavif gets the same samples, but for rounding."""
    y, *chroma = pad_to_even(picture)
    u, v = ((plane.repeat(2, 0).repeat(2, 1) - 128.0) * 255 / 224 for plane in chroma)
    rgb = (
        np.dstack([1.402 * v, -0.344136 * u - 0.714136 * v, 1.772 * u]) + ((y - 16.0) * 255 / 219)[..., None]
    )
    options = {"speed": AVIF_SPEED, "range": "limited", "max_threads": 1, "advanced": {"tune": "psnr"}}
    file = io.BytesIO()
    Image.fromarray(rgb.round().clip(0, 255).astype(np.uint8)).save(file, "AVIF", quality=level, **options)
    with av.open(io.BytesIO(file.getvalue())) as container:
        return file.tell(), crop(picture_of(next(container.decode(video=0))), picture.size)


PEERS: dict[str, tuple[Coder, Sequence[int]]] = {  # levels, from coarse to fine
    "usual JPEG": (usual_jpeg, range(10, 100, 2)),
    "optimised JPEG": (jpeg, range(31, 0, -1)),
    "AVIF": (avif, range(10, 100, 5)),
}


def still_sizes(path: Path, source: Path) -> tuple[float, dict[str, int | None]]:
    """Return the file's PSNR, and the bytes that each peer needs for it."""
    reel = read_reel(path.read_bytes())
    matte = measuring_matte(reel.has_alpha)
    with open_reference(source, reel, matte=matte) as original:
        frames = [original.read(frame) for frame in range(reel.frame_count)]
    psnr = measure_psnr(frames, Decoder(reel, "cpu", matte=matte).pictures(), reel.format.size).pooled
    needed = {name: bytes_needed(_curve_around(psnr, frames, *peer), psnr) for name, peer in PEERS.items()}
    return psnr, {name: size and round(size) for name, size in needed.items()}


def _curve_around(
    psnr: float, frames: list[Picture], coder: Coder, levels: Sequence[int]
) -> list[tuple[int, float]]:
    """Code the whole clip at the two levels on either side of a PSNR, which a few frames help to find."""

    def point(some: list[Picture], index: int) -> tuple[int, float]:
        sizes, decoded = zip(*parallel_map(lambda frame: coder(frame, levels[index]), some), strict=True)
        return sum(sizes), measure_psnr(some, decoded, some[0].size).pooled

    pilot = frames[:: max(len(frames) // PILOT_FRAMES, 1)]
    index = min(bisect(range(len(levels)), psnr, key=lambda index: point(pilot, index)[1]), len(levels) - 1)
    curve = [point(frames, index)]
    step = -1 if curve[0][1] > psnr else 1
    while (curve[-1][1] - psnr) * step <= 0 and 0 <= (index := index + step) < len(levels):
        curve.append(point(frames, index))
    return curve
