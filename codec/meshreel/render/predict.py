"""View pictures that are drawn from two others through the mesh, and then reconstructed.

Ordinary AV1 would pay again, in motion vectors, for the parallax that mesh and cameras already give.
"""

from dataclasses import replace

import cv2
import numpy as np

from meshreel.render.cpu import shade
from meshreel.render.mapping import ShotGeometry, blend_weight
from meshreel.render.raster import rasterize_mesh
from meshreel.render.textures import PictureSource, TextureCache
from meshreel.scene.camera import Cameras, WarpGain
from meshreel.scene.temporal_layers import Between
from meshreel.scene.video import Picture

NO_CHANGE = 128  # in a residual


def geometry_of_pictures(geometry: ShotGeometry) -> ShotGeometry:
    """Return the geometry whose frames are this one's pictures. Those hold their own exposure and blur."""
    frames, cameras = geometry.picture_frames, geometry.cameras
    warp_gain = cameras.warp_gain[frames] * (np.arange(len(WarpGain)) < WarpGain.GAIN)
    own = Cameras(cameras.camera_from_world[frames], cameras.focal, warp_gain)
    return replace(geometry, cameras=own, picture_frames=np.arange(len(frames)))


def predict(
    geometry: ShotGeometry,
    between: Between,
    pictures: PictureSource,
    textures: TextureCache,
) -> Picture:
    """Draw a picture from its two parents among `pictures`, on a `geometry_of_pictures`."""
    earlier, later = textures.get(pictures, between.earlier), textures.get(pictures, between.later)
    camera, size = geometry.cameras[between.picture], geometry.picture_size
    raster = rasterize_mesh(geometry.mesh, camera, geometry.frame_size, size, geometry.borders)
    weight = blend_weight(between.picture, between.earlier, between.later)
    return shade(raster, earlier, later, weight, geometry)[0]


def reconstructed(prediction: Picture, residual: Picture) -> Picture:
    return Picture(
        *(cv2.addWeighted(a, 1, b, 1, -NO_CHANGE) for a, b in zip(prediction, residual, strict=True))
    )


def residual_for(prediction: Picture, wanted: Picture) -> Picture:
    return Picture(
        *(cv2.addWeighted(a, -1, b, 1, NO_CHANGE) for a, b in zip(prediction, wanted, strict=True))
    )
