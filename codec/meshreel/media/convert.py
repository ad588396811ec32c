"""FFmpeg's frames, of any pixel format and orientation, to upright 8-bit 4:2:0 pictures, and back."""

import copy
from fractions import Fraction
from typing import Any

import av
import cv2
import numpy as np
from av.video.plane import VideoPlane
from av.video.reformatter import ColorRange, Colorspace, Interpolation, VideoReformatter

from meshreel.media.alpha import OPAQUE, black, laid_over
from meshreel.media.framing import Framing
from meshreel.media.gamut import Conversion, from_primaries, from_profile
from meshreel.media.hdr import HDR_NAMES, tone_map
from meshreel.media.pictures import BT601, LUMA_WEIGHTS
from meshreel.media.siting import CENTRE, centred_picture
from meshreel.scene.video import Frame, Picture, VideoFormat
from meshreel.support.arrays import Samples
from meshreel.support.threads import thread_count

BT709, UNSPECIFIED, BT470BG, BT2020 = 1, 2, 5, 9  # H.273 codes
SRGB_CURVE = 13
RESERVED = (0, 3)
PLAIN_FORMATS = ("yuv420p", "yuvj420p", "yuva420p")
PRECISE = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
LARGEST_ASPECT_TERM = 65535  # what H.264 can carry


class Converter:
    """Converts the frames of one clip to the colour format of its first, and notes what that drops.

    Y'CbCr video keeps its matrix, range, primaries and chroma `location`. All else goes through RGB to
    limited-range BT.601, as FFmpeg would take it. `stills` sends every frame that way, and on to sRGB, so
    that pictures of mixed formats agree. `profile` is a frame's ICC profile, if it has one.
    """

    def __init__(
        self, first: av.VideoFrame, profile: bytes = b"", *, location: int = CENTRE, stills: bool = False
    ) -> None:
        self.notices: dict[str, None] = {}
        self._to_rgb, self._to_yuv = VideoReformatter(), VideoReformatter()
        self._stills, self._location = stills, location
        self._primaries, self._transfer = _tag(first.color_primaries), _tag(first.color_trc)
        self._matrix, self._full_range = _tag(first.colorspace), _is_full_range(first)
        self._through_rgb = stills or not _is_ordinary_yuv(first)
        if (conversion := self._conversion(first, profile)) and conversion.apply:
            self._through_rgb, self._primaries, self._transfer = True, BT709, SRGB_CURVE
        if self._through_rgb:
            self._matrix, self._full_range = BT601, False
        if first.color_trc in HDR_NAMES:
            self._matrix = self._primaries = self._transfer = BT709

    def twin(self) -> "Converter":
        """Return a converter to the same format, for another thread."""
        twin = copy.copy(self)
        twin.notices, twin._to_rgb, twin._to_yuv = {}, VideoReformatter(), VideoReformatter()
        return twin

    def video_format(self, framing: Framing, sample_aspect: Fraction = Fraction(1)) -> VideoFormat:
        aspect = 1 / sample_aspect if framing.orientation.transposed else sample_aspect
        aspect = max(aspect, Fraction(1, LARGEST_ASPECT_TERM))
        aspect = aspect.limit_denominator(max(1, int(LARGEST_ASPECT_TERM / max(aspect, Fraction(1)))))
        location = CENTRE if self._through_rgb else framing.location(self._location)
        colour = (self._full_range, self._matrix, self._primaries, self._transfer, location)
        return VideoFormat(framing.size, aspect, *colour)

    def frame(
        self, frame: av.VideoFrame, framing: Framing, profile: bytes = b"", bits: int | None = None
    ) -> Frame:
        """Return the picture over black. `bits` is the depth of the file's samples, if not the frame's."""
        self._note_losses(frame, bits or frame.format.components[0].bits)
        if self._through_rgb or not _is_ordinary_yuv(frame):
            return self._by_way_of_rgb(frame, framing, profile)
        alpha = _unless_opaque(_samples(frame.planes[3])) if _has_alpha(frame) else None
        if frame.format.name not in PLAIN_FORMATS or _is_full_range(frame) != self._full_range:
            frame = self._yuv(frame, interpolation=PRECISE)
        picture = Picture(*map(_samples, frame.planes[:3]))
        if alpha is not None:
            picture = laid_over(picture, alpha, black(self._full_range))
            alpha = _unless_opaque(framing.samples(alpha))
        return Frame(framing.picture(picture, self._location), alpha, black(self._full_range))

    def _by_way_of_rgb(self, frame: av.VideoFrame, framing: Framing, profile: bytes) -> Frame:
        rgb, alpha = self._rgb(frame)
        if conversion := self._conversion(frame, profile):
            self.notices[conversion.notice] = None
        to_srgb = (conversion and conversion.apply) or (lambda same: same)
        if alpha is None:
            rgb = to_srgb(framing.samples(rgb))
            return Frame(picture_of(self._yuv(av.VideoFrame.from_ndarray(rgb, "rgb24"))))
        # Colour is multiplied before any averaging, or what lies under clear pixels would tint the edges.
        rgb = framing.samples(cv2.multiply(to_srgb(rgb), cv2.merge([alpha] * 3), scale=1 / OPAQUE))
        full = self._yuv(av.VideoFrame.from_ndarray(rgb, "rgb24"), "yuv444p")
        alpha = _unless_opaque(framing.samples(alpha))
        return Frame(centred_picture(*picture_of(full)), alpha, black(self._full_range))

    def _conversion(self, frame: av.VideoFrame, profile: bytes) -> Conversion | None:
        has_tags = _tag(frame.color_primaries) != UNSPECIFIED
        if frame.color_trc in HDR_NAMES or (has_tags and not self._stills):
            return None
        return from_profile(profile) if profile else from_primaries(frame.color_primaries)

    def _yuv(self, frame: av.VideoFrame, layout: str = "yuv420p", **options: Any) -> av.VideoFrame:
        if frame.format.is_rgb:
            options["dst_colorspace"] = Colorspace.ITU709 if self._matrix == BT709 else Colorspace.ITU601
        levels = ColorRange.JPEG if self._full_range else ColorRange.MPEG
        return self._to_yuv.reformat(
            frame, format=layout, dst_color_range=levels, threads=thread_count(), **options
        )

    def _rgb(self, frame: av.VideoFrame) -> tuple[Samples, Samples | None]:
        """Return the colour, and the alpha of a frame that is not opaque."""
        rgba = self._array(frame, "rgba") if _has_alpha(frame) else None
        alpha = None if rgba is None else _unless_opaque(rgba[..., 3])
        if frame.color_trc in HDR_NAMES:
            signal = self._array(frame, "rgb48le", interpolation=PRECISE)
            return tone_map(signal, frame.color_trc, wide_gamut=frame.color_primaries != BT709), alpha
        return self._array(frame, "rgb24") if rgba is None else cv2.cvtColor(rgba, cv2.COLOR_RGBA2RGB), alpha

    def _array(self, frame: av.VideoFrame, layout: str, **options: Any) -> Samples:
        return self._to_rgb.reformat(frame, format=layout, threads=thread_count(), **options).to_ndarray()

    def _note_losses(self, frame: av.VideoFrame, bits: int) -> None:
        components = frame.format.components
        if frame.color_trc in HDR_NAMES:
            curve = HDR_NAMES[frame.color_trc]
            self.notices[f"HDR ({curve}) was dropped: the frames are tone-mapped to SDR BT.709"] = None
        if bits > 8:
            self.notices[f"{bits}-bit samples were reduced to 8 bits"] = None
        if frame.format.is_rgb or frame.format.has_palette:
            self.notices["RGB colour was reduced to 4:2:0"] = None
        elif len(components) >= 3 and components[1].height == frame.height > 1:
            layout = "4:4:4" if components[1].width == frame.width else "4:2:2"
            self.notices[f"{layout} colour was reduced to 4:2:0"] = None


def picture_of(frame: av.VideoFrame) -> Picture:
    """Return the samples of a planar Y'CbCr frame."""
    return Picture(*(np.array(_samples(plane)) for plane in frame.planes))


def frame_of(picture: Picture, alpha: Samples | None = None) -> av.VideoFrame:
    frame = av.VideoFrame(*picture.size, "yuv420p" if alpha is None else "yuva420p")
    for plane, samples in zip(frame.planes, (*picture, alpha), strict=False):
        _samples(plane)[:] = samples
    return frame


def _samples(plane: VideoPlane) -> Samples:
    rows = np.frombuffer(plane, np.uint8).reshape(plane.height, -1)  # type: ignore[call-overload]
    return rows[:, : plane.width]


def _tag(code: int) -> int:
    return UNSPECIFIED if code in RESERVED else int(code)


def _is_full_range(frame: av.VideoFrame) -> bool:
    return frame.color_range == ColorRange.JPEG or frame.format.name.startswith("yuvj")


def _has_alpha(frame: av.VideoFrame) -> bool:
    return frame.format.has_palette or any(component.is_alpha for component in frame.format.components)


def _unless_opaque(alpha: Samples) -> Samples | None:
    return np.ascontiguousarray(alpha) if alpha.min() < OPAQUE else None


def _is_ordinary_yuv(frame: av.VideoFrame) -> bool:
    """Tell whether a frame is standard-range Y'CbCr, which needs no trip through RGB."""
    layout = frame.format
    is_yuv = not (layout.is_rgb or layout.is_bayer or _has_alpha(frame)) and len(layout.components) == 3
    is_yuv = is_yuv or layout.name in PLAIN_FORMATS
    known_matrix = _tag(frame.colorspace) in (*LUMA_WEIGHTS, UNSPECIFIED, BT470BG)
    return is_yuv and known_matrix and frame.color_trc not in HDR_NAMES
