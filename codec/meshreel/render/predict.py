"""View pictures that are drawn from two others through the mesh, and then reconstructed.

Ordinary AV1 would pay again, in motion vectors, for the parallax that mesh and cameras already give.
"""

from dataclasses import replace

import cv2
import numpy as np

from meshreel.render.cpu import shade
from meshreel.render.mapping import ShotGeometry, blend_weight
from meshreel.render.raster import rasterize_mesh
from meshreel.render.resample import doubled
from meshreel.render.textures import Texture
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


def predicted(geometry: ShotGeometry, between: Between, earlier: Picture, later: Picture) -> Picture:
    """Draw a picture from its two parents, on a `geometry_of_pictures`."""
    parents = (earlier, between.earlier), (later, between.later)
    textures = (Texture(doubled(picture), geometry.projector(number)) for picture, number in parents)
    return predicted_from_layers(geometry, between, *textures)


def predicted_from_layers(
    geometry: ShotGeometry, between: Between, earlier: Texture, later: Texture
) -> Picture:
    """`predicted`, for parents that are ready to draw with."""
    camera = geometry.cameras[between.picture]
    raster = rasterize_mesh(
        geometry.mesh, camera, geometry.frame_size, geometry.picture_size, geometry.borders
    )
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
