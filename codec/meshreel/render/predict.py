"""View pictures that are drawn from two others through the mesh, and then corrected.

Ordinary AV1 would pay again, in motion vectors, for the parallax that mesh and cameras already give.
"""

from dataclasses import replace

import cv2
import numpy as np

from meshreel.render.cpu import shade
from meshreel.render.mapping import Stage, blend_weight
from meshreel.render.raster import rasterize_mesh
from meshreel.render.resample import doubled
from meshreel.render.textures import Layer
from meshreel.scene.camera import Cameras, Term
from meshreel.scene.temporal_layers import Between
from meshreel.scene.video import Picture

NO_CHANGE = 128  # in a correction


def stage_of_pictures(stage: Stage) -> Stage:
    """Return the stage whose frames are this one's pictures. Those hold their own exposure and blur."""
    frames, cameras = stage.picture_frames, stage.cameras
    terms = cameras.terms[frames] * (np.arange(len(Term)) < Term.GAIN)
    own = Cameras(cameras.camera_from_world[frames], cameras.focal, terms)
    return replace(stage, cameras=own, picture_frames=np.arange(len(frames)))


def predicted(stage: Stage, between: Between, earlier: Picture, later: Picture) -> Picture:
    """Draw a picture from its two parents, on a `stage_of_pictures`."""
    parents = (earlier, between.earlier), (later, between.later)
    layers = (Layer(doubled(picture), stage.projector(number)) for picture, number in parents)
    return predicted_from_layers(stage, between, *layers)


def predicted_from_layers(stage: Stage, between: Between, earlier: Layer, later: Layer) -> Picture:
    """`predicted`, for parents that are ready to draw with."""
    camera = stage.cameras[between.picture]
    raster = rasterize_mesh(stage.mesh, camera, stage.frame_size, stage.picture_size, stage.borders)
    weight = blend_weight(between.picture, between.earlier, between.later)
    return shade(raster, earlier, later, weight, stage)[0]


def corrected(prediction: Picture, correction: Picture) -> Picture:
    return Picture(
        *(cv2.addWeighted(a, 1, b, 1, -NO_CHANGE) for a, b in zip(prediction, correction, strict=True))
    )


def correction_for(prediction: Picture, wanted: Picture) -> Picture:
    return Picture(
        *(cv2.addWeighted(a, -1, b, 1, NO_CHANGE) for a, b in zip(prediction, wanted, strict=True))
    )
