"""RGB in a wider space, as phones and cameras write it, to sRGB."""

import io
from collections.abc import Callable
from functools import cache, lru_cache, partial
from itertools import product
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image, ImageCms

from meshreel.media.hdr import BT709_FROM_BT2020
from meshreel.support.arrays import Ints, Samples

BT709_FROM_P3 = np.array([[1.2249, -0.2249, 0], [-0.0421, 1.0421, 0], [-0.0196, -0.0786, 1.0982]])
WIDE_PRIMARIES = {9: ("BT.2020", BT709_FROM_BT2020), 12: ("Display P3", BT709_FROM_P3)}  # by H.273 code
PROFILE_MODES = {"RGB": "RGB", "GRAY": "L"}
PROBE = np.array([list(product(range(0, 256, 51), repeat=3))], np.uint8)
SAME_COLOUR = 2  # sRGB profiles differ among themselves by this many levels


class Conversion(NamedTuple):
    notice: str
    apply: Callable[[Samples], Samples] | None  # None where the profile cannot be used


@lru_cache(maxsize=8)
def from_profile(icc: bytes) -> Conversion | None:
    """Return what takes an ICC profile's colours to sRGB, or None if they are there already."""
    try:
        profile = ImageCms.ImageCmsProfile(io.BytesIO(icc))
        mode = PROFILE_MODES[profile.profile.xcolor_space.strip()]
        # Without its cache, a transform may be shared by threads.
        flags = ImageCms.Flags.NOCACHE
        transform = ImageCms.buildTransform(profile, ImageCms.createProfile("sRGB"), mode, "RGB", flags=flags)
        name = " ".join((profile.profile.profile_description or "an ICC profile").split())
    except (OSError, KeyError, ValueError, ImageCms.PyCMSError):
        return Conversion("a damaged or CMYK colour profile was ignored: convert the pictures to sRGB", None)

    def apply(rgb: Samples) -> Samples:
        return np.asarray(transform.apply(Image.fromarray(rgb).convert(mode)))

    probe = PROBE if mode == "RGB" else PROBE[..., :1].repeat(3, axis=2)
    if cv2.absdiff(apply(probe), probe).max() <= SAME_COLOUR:
        return None
    return Conversion(_converted("".join(filter(str.isprintable, name))), apply)


def from_primaries(code: int) -> Conversion | None:
    if code not in WIDE_PRIMARIES:
        return None
    return Conversion(_converted(WIDE_PRIMARIES[code][0]), partial(_remixed, code))


def _converted(name: str) -> str:
    return f"the colours were converted from {name} to sRGB"


def _remixed(code: int, rgb: Samples) -> Samples:
    to_light, to_signal = _srgb_tables()
    light: Ints = cv2.transform(to_light[rgb], WIDE_PRIMARIES[code][1])
    return to_signal[light]


@cache
def _srgb_tables() -> tuple[Ints, Samples]:
    """Return the 16-bit light of each 8-bit signal, and the reverse."""
    signal = np.linspace(0, 1, 256)
    light = 65535 * np.where(signal <= 0.04045, signal / 12.92, ((signal + 0.055) / 1.055) ** 2.4)
    signals = np.interp(np.arange(2**16), light, np.arange(256))
    return np.rint(light).astype(np.uint16), np.rint(signals).astype(np.uint8)
