"""A clip's size as JPEG frames, which compression ratios are stated against."""

import cv2
import numpy as np

from meshreel.media.pictures import pad_to_even, to_rgb
from meshreel.media.source import Source
from meshreel.scene.video import Picture, VideoFormat
from meshreel.support.threads import parallel_map

JPEG_QUALITY = 75


def jpeg_size(source: Source) -> int:
    """Return the clip's bytes as JPEG frames: its own where it came as JPEG."""
    if source.own_jpeg_bytes:
        return source.own_jpeg_bytes
    return sum(parallel_map(lambda picture: len(as_jpeg(picture, source.format)), source))


def as_jpeg(picture: Picture, video_format: VideoFormat, quality: int = JPEG_QUALITY) -> bytes:
    """Return a frame as a 4:2:0 JPEG file."""
    width, height = picture.size
    if video_format.full_range:
        bgr = cv2.cvtColor(to_rgb(picture, video_format), cv2.COLOR_RGB2BGR)
    else:  # always by BT.601, JPEG's own matrix, so that the samples are coded as they are
        planar = np.concatenate(pad_to_even(picture), axis=None).reshape(-1, picture.size.even().width)
        bgr = cv2.cvtColor(planar, cv2.COLOR_YUV2BGR_I420)[:height, :width]
    return cv2.imencode(".jpg", bgr, [cv2.IMWRITE_JPEG_QUALITY, quality])[1].tobytes()
