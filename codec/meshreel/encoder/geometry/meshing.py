"""A shot's mesh at one rate: the vertices that pay for their bits, each as precise as pays."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from meshreel.bitstream.mesh.coder import as_read
from meshreel.encoder.common.footage import Footage
from meshreel.encoder.common.quantize import on_lattice
from meshreel.encoder.common.surface import face_normals, with_faces
from meshreel.encoder.geometry.decimate import decimate, plane_stiffness
from meshreel.encoder.geometry.fairing import faired, pixel_scales
from meshreel.encoder.geometry.reference_views import reduced_size
from meshreel.encoder.geometry.refine import (
    ReferenceViews,
    measure_agreement,
    moved_vertices,
    picture_stiffness,
)
from meshreel.encoder.geometry.shape import DOME_FROM, Shape
from meshreel.encoder.geometry.visibility import faces_shown, intruding_faces, inverse_depths_of
from meshreel.encoder.presets import Preset
from meshreel.scene.model import Drawable, Mesh, Surface
from meshreel.scene.subject import solid_faces
from meshreel.support.arrays import Floats, Mask

VERTEX_BITS = 20
CREASE_WORTH, DEAREST_CREASE = 0.6, 100.0  # in vertices, and at most: a smoother mesh codes in fewer bits
MESH_WEIGHT = 2.0  # measured: a miss costs bytes in the residuals as well as error
TYPICAL_REACH = 0.4  # from a frame to its pictures, as a share of their spacing
IRONING_PRICE, IRONING_STEPS, IRONING_PX = 100.0, 16, 6.0
SAG = 0.05  # a steradian of surface that moves by this share of its distance is worth a vertex
LONGEST_REACH = 0.3  # in units of travel: a surface is seldom seen from further apart


class Mesher:
    def __init__(self, footage: Footage, shape: Shape, preset: Preset) -> None:
        self.footage, self.shape, self.preset = footage, shape, preset

    def mesh(self, spacing: float, rd_lambda: float, polish_steps: int) -> Mesh:
        """Pictures that are a wider `spacing` of travel apart lean on the mesh harder."""
        shape = self.shape
        # Past the gap that it was measured at, the error stops growing with the square of the miss.
        ratio = min(TYPICAL_REACH * spacing, LONGEST_REACH) / shape.gap
        rd_lambda *= self.preset.mesh_lambda
        weight = max(len(self.footage) * ratio**2 / (1 + ratio) * MESH_WEIGHT, 1e-9)
        surface, stiffness = shape.surface, shape.stiffness
        views = self._views() if polish_steps else None
        for worth in (0.25, 1.0) if polish_steps else (1.0,):
            price = worth * VERTEX_BITS * rd_lambda / weight
            stiffness = stiffness + price * self._enclosing_stiffness(surface)
            surface, stiffness = decimate(surface, stiffness, self.preset.vertices, price)
            surface, kept = with_faces(surface, ~self._intruding(surface))
            stiffness = stiffness[kept]
            if views:
                surface, stiffness = self._polished(views, surface, polish_steps)
            crease_price = min(max(CREASE_WORTH * price, self.preset.crease_price), DEAREST_CREASE)
            surface = faired(
                surface, stiffness, pixel_scales(surface, shape.cameras, self.footage.size), crease_price
            )
        shown = faces_shown(surface, shape.cameras, self.footage.size, 128 if polish_steps else 48)
        if self.preset.true_shape:
            shown = _without_gaps(surface, shown)
        surface, kept = with_faces(surface, shown | ~shown.any() | solid_faces(surface))
        if self.preset.true_shape and not solid_faces(surface).all():
            surface = self._ironed(surface, stiffness[kept])
        mesh = on_lattice(surface, weight * stiffness[kept], rd_lambda, DOME_FROM)
        (lattice, faces), _ = with_faces(Surface(mesh.lattice, mesh.faces), ~self._intruding(mesh))
        return as_read(replace(mesh, lattice=lattice, faces=faces))

    def _ironed(self, surface: Surface, stiffness: Floats) -> Surface:
        """Flatten all but the subject hard, now that no hidden face is left to swing into view."""
        scales = pixel_scales(surface, self.shape.cameras, self.footage.size)
        flat = faired(surface, stiffness, scales, IRONING_PRICE, IRONING_STEPS, IRONING_PX)
        subject = surface.faces[solid_faces(surface)]
        flat.vertices[subject] = surface.vertices[subject]
        return flat

    def _views(self) -> ReferenceViews:
        size = reduced_size(self.footage.size, self.preset.refine_pixels[-1])
        return ReferenceViews.of(self.footage, self.shape.reference_frames, self.shape.borders, size)

    def _polished(self, views: ReferenceViews, surface: Surface, steps: int) -> tuple[Surface, Floats]:
        shape, samples = self.shape, self.preset.refine_samples // 2
        for step in range(steps):
            sums = measure_agreement(views, surface, shape.cameras, shape.gap, samples, step)
            surface = moved_vertices(surface, sums)
        return surface, picture_stiffness(views, surface, sums)

    def _enclosing_stiffness(self, surface: Surface) -> Floats:
        """Where depth makes no difference, as in a pan, the surface must still not shrink from the view."""
        middles = surface.vertices[surface.faces].mean(axis=1) - self.shape.cameras.centres.mean(axis=0)
        squared_distances = np.maximum(np.square(middles).sum(axis=1), 1)
        solid_angles = np.linalg.norm(face_normals(surface), axis=1) / 2 / squared_distances
        return plane_stiffness(surface, solid_angles / squared_distances / SAG**2)

    @cached_property
    def _true_inverse_depths(self) -> Floats:
        return inverse_depths_of(self.shape.surface, self.shape.cameras, self.footage.size)

    def _intruding(self, mesh: Drawable) -> Mask:
        gone = intruding_faces(mesh, self._true_inverse_depths, self.shape.cameras, self.footage.size)
        return gone & ~gone.all() & ~solid_faces(mesh)


def _without_gaps(surface: Surface, faces: Mask) -> Mask:
    """Add the small patches that lie among the faces, which would be holes from any other view."""
    for _ in range(2):  # grow the faces by one ring, and then the rest
        faces = np.logical_not(np.isin(surface.faces, surface.faces[faces]).any(axis=1))
    return faces
