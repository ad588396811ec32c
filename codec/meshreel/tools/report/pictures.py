"""The report's pictures, as data URLs."""

import base64
import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from meshreel.decoder.textures import texture_pictures
from meshreel.media.pictures import to_rgb
from meshreel.render.cpu import CpuRenderer
from meshreel.scene.reel import ModelShot
from meshreel.scene.video import Picture, Size, VideoFormat
from meshreel.support.arrays import Mask, Samples
from meshreel.viewing.bake import bake
from meshreel.viewing.bearings import background_faces
from meshreel.viewing.orbit import Orbit
from meshreel.viewing.sketch import draw_baked, draw_path, draw_wireframe

FULL_SCALE_ERROR = 32  # levels of luma at the top of the colour scale
MODEL_SIDE = 960
OVERVIEW_ELEVATION = math.radians(40)
OVERVIEW_FOCAL = 2.0  # through a long lens, the path would never fit


@dataclass(frozen=True)
class ModelPictures:
    wireframe: Samples  # over the middle frame
    overview: Samples  # from above, with the camera's path
    texture: Samples  # the middle one, as stored


def data_url(data: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def exact_url(rgb: Samples) -> str:
    """For pictures whose faults are the subject."""
    return data_url(
        cv2.imencode(".png", rgb[..., ::-1], [cv2.IMWRITE_PNG_COMPRESSION, 4])[1].tobytes(), "png"
    )


def small_url(rgb: Samples) -> str:
    shrink = min(2 * MODEL_SIDE / max(rgb.shape), 1)
    size = tuple(math.ceil(side * shrink) for side in rgb.shape[1::-1])
    bgr = cv2.resize(rgb[..., ::-1], size, interpolation=cv2.INTER_AREA)
    full_chroma = [cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444]
    return data_url(
        cv2.imencode(".jpg", bgr, [cv2.IMWRITE_JPEG_QUALITY, 88, *full_chroma])[1].tobytes(), "jpeg"
    )


def error_picture(source: Picture, decoded: Picture) -> Samples:
    error = cv2.convertScaleAbs(cv2.absdiff(source.y, decoded.y), alpha=255 / FULL_SCALE_ERROR)
    return cv2.applyColorMap(error, cv2.COLORMAP_INFERNO)[..., ::-1]


def model_pictures(shot: ModelShot, video_format: VideoFormat) -> ModelPictures:
    frame_size = video_format.size.even()
    textures = texture_pictures(shot, frame_size)
    renderer = CpuRenderer(shot, textures, frame_size)
    shape = np.array([frame_size.width * float(video_format.sample_aspect), frame_size.height])
    size = Size(*np.ceil(shape * MODEL_SIDE / shape.max()).astype(int).tolist()).even()
    frame = shot.frame_count // 2
    camera = renderer.geometry.cameras[frame]
    wireframe = to_rgb(renderer.draw(camera, frame, size), video_format)
    draw_wireframe(wireframe, renderer.rasterize(camera, size))
    texture = to_rgb(textures[len(textures) // 2], video_format)
    return ModelPictures(
        wireframe, _overview(renderer, background_faces(shot.mesh), video_format, frame, size), texture
    )


def _overview(renderer: CpuRenderer, far: Mask, video_format: VideoFormat, frame: int, size: Size) -> Samples:
    """Step back and up from a frame's camera until the whole path is in view."""
    geometry = renderer.geometry
    orbit = Orbit.from_frame(geometry, frame)
    wide = replace(orbit.start, focal=min(orbit.start.focal, OVERVIEW_FOCAL))
    orbit = replace(orbit, start=wide).turned(math.radians(25), max(OVERVIEW_ELEVATION - orbit.elevation, 0))
    orbit = orbit.framing(geometry.cameras.centres, geometry.frame_size)
    camera = orbit.camera()
    rgb = np.zeros((size.height, size.width, 3), np.uint8)
    if len(far):
        baked = bake(renderer, video_format, geometry.mesh.vertices, far if far.all() else ~far)
        rgb, _ = draw_baked(baked, camera, geometry.frame_size, size)
    draw_path(rgb, geometry, camera, frame)
    return rgb
