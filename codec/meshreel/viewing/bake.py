"""One ordinary textured mesh from a shot, whatever its mapping and however many pictures it has.

Frames from along the shot are gathered twice. First each texel averages all that see it, which is even but
soft. Then each frame is matched to that average, in place and in shading, and what still differs is added,
favouring the closest looks. That sharpens it, and leaves no seams.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np

from meshreel.media.pictures import to_rgb
from meshreel.render.cpu import GeometryRenderer
from meshreel.render.mapping import ShotGeometry
from meshreel.render.raster import BACKDROP, Raster, pixels_from_screen, to_pixels
from meshreel.scene.camera import Camera, project
from meshreel.scene.model import Surface
from meshreel.scene.subject import solid_faces
from meshreel.scene.video import VideoFormat
from meshreel.support.arrays import Floats, Ints, Mask, Samples
from meshreel.support.compiled import fast_kernel
from meshreel.support.progress import Progress, reported
from meshreel.support.threads import parallel_map, thread_count
from meshreel.viewing.baking.glances import densities, gains, glance
from meshreel.viewing.baking.looks import fade, matched, trust, window_on
from meshreel.viewing.baking.textured import Baked, split
from meshreel.viewing.baking.unseen import spread, with_unseen_filled
from meshreel.viewing.baking.unwrap import unwrap
from meshreel.viewing.sketch import draw_baked

LOOKS = 40  # frames to draw: 9 degrees apart in a full turn
DEPTH_SLACK_PX = 3  # a point this many pixel widths behind the nearest surface counts as seen
GLIMPSE, FAIR_SIGHT = 0.015, 0.06  # trusted pixels a texel, between which a subject's gives way to a guess
SHARPENING = 0.3  # makes up for the blur of a viewer's mipmaps


class Look(NamedTuple):
    """One frame's part in a gathering."""

    face: Ints  # that each pixel shows, as a number among the kept ones, or negative
    inverse_depth: Floats
    values: Floats  # RGB, or what that adds to the average
    trust: Floats
    pixel_from_texel: Floats  # (F, 3, 3)
    determinants: Floats
    slack: float
    sharp: bool


def bake(
    renderer: GeometryRenderer,
    video_format: VideoFormat,
    vertices: Floats,
    kept: Mask,
    progress: Progress | None = None,
) -> Baked:
    """Texture the `kept` faces. `vertices` is the renderer's mesh, moved rigidly to where it should stand."""
    geometry = renderer.geometry
    frames = np.unique(np.linspace(0, len(geometry.cameras) - 1, LOOKS).round().astype(int)).tolist()
    if progress:
        progress("unwrapping", 0, 0)
    faces, glances = geometry.mesh.faces[kept], glance(renderer, video_format, frames, kept)
    solid, focal_px = (
        solid_faces(Surface(vertices, faces)),
        geometry.cameras.focal * max(geometry.frame_size) / 2,
    )
    layout = unwrap(vertices, faces, densities(glances, vertices, faces, focal_px, solid))
    texels, exposures = layout.raster(), dict(zip(frames, gains(glances), strict=True))
    screen_sums = np.zeros((*geometry.frame_size[::-1], 4), np.float32)

    def gathered(average: Baked | None) -> Samples:
        def look_at(frame: int) -> tuple[Look, Samples, Raster]:
            camera = geometry.cameras[frame]
            raster, rgb = renderer.rasterize(camera), to_rgb(renderer.draw(camera, frame), video_format)
            evened = cv2.transform(rgb, np.diag(exposures[frame]))
            return _look(geometry, camera, raster, evened, kept, texels, average), rgb, raster

        sums = np.zeros((*texels.face.shape, 5), np.float32)
        bands = np.array_split(np.arange(len(sums)), 2 * thread_count())
        stage = "sharpening" if average else "baking"
        for look, rgb, raster in reported(parallel_map(look_at, frames), stage, len(frames), progress):
            list(parallel_map(partial(_add_look, texels.face, look, sums), bands))
            if not average:
                bare = (raster.face == BACKDROP).view(np.uint8)
                cv2.accumulate(cv2.merge([rgb, bare]), screen_sums, bare)
        colours = average.atlas.copy() if average else np.zeros((*texels.face.shape, 3), np.uint8)
        certainty = _add_means(texels.face, solid, sums, colours)
        return with_unseen_filled(colours, certainty, texels, faces)

    atlas, (sources, new_faces, normals, uv) = gathered(None), split(vertices, faces, layout)
    screen = np.rint(screen_sums[..., :3] / np.maximum(screen_sums[..., 3:], 1)).astype(np.uint8)
    average = Baked(
        geometry.mesh.vertices[sources],
        new_faces,
        normals,
        uv,
        atlas,
        spread(screen, screen_sums[..., 3] > 0),
    )
    atlas = gathered(average)
    atlas = cv2.addWeighted(atlas, 1 + SHARPENING, cv2.GaussianBlur(atlas, (5, 5), 1), -SHARPENING, 0)
    return replace(average, vertices=vertices[sources], atlas=atlas)


def _look(
    geometry: ShotGeometry,
    camera: Camera,
    raster: Raster,
    rgb: Samples,
    kept: Mask,
    texels: Raster,
    average: Baked | None,
) -> Look:
    size = geometry.frame_size
    face = np.append(np.where(kept, np.cumsum(kept) - 1, BACKDROP), BACKDROP).astype(np.int32)[raster.face]
    shown, rating, values = face >= 0, np.zeros(face.shape, np.float32), rgb.astype(np.float32)
    window, pixel_grid = window_on(shown), pixels_from_screen(size, size)
    rating[window] = fade(size)[window] * trust(
        raster.inverse_depth[window], rgb[window], shown[window], camera.focal * pixel_grid[0]
    )
    if average:
        expected = draw_baked(average, camera, size, size)[0]
        values[window], agreement = matched(rgb[window], expected[window], shown[window])
        rating[window] *= agreement * shown[window]
    corners = to_pixels(project(geometry.mesh.vertices, camera, size), pixel_grid)
    matrices = corners[geometry.mesh.faces[kept]].transpose(0, 2, 1) @ texels.weights
    slack = DEPTH_SLACK_PX / (camera.focal * pixel_grid[0])
    return Look(
        face, raster.inverse_depth, values, rating, matrices, np.linalg.det(matrices), slack, bool(average)
    )


@fast_kernel
def _add_look(owners: Ints, look: Look, sums: Floats, rows: Ints) -> None:
    """Add to each texel's weighted (R, G, B, 1), and keep after those the best sight of it."""
    shown, nearest, values, trusted, m, determinants, slack, sharp = look
    height, width = shown.shape
    for v in rows:
        for u in range(owners.shape[1]):
            face = owners[v, u]
            if face < 0 or not determinants[face] > 0:
                continue
            inverse_z = 1 / (m[face, 2, 0] * u + m[face, 2, 1] * v + m[face, 2, 2])
            x = (m[face, 0, 0] * u + m[face, 0, 1] * v + m[face, 0, 2]) * inverse_z
            y = (m[face, 1, 0] * u + m[face, 1, 1] * v + m[face, 1, 2]) * inverse_z
            if not (inverse_z > 0 and -0.5 < x < width - 0.5 and -0.5 < y < height - 0.5):
                continue
            column, row = int(x + 0.5), int(y + 0.5)
            if shown[row, column] != face and abs(nearest[row, column] - inverse_z) > slack * inverse_z:
                continue
            sight = trusted[row, column] * determinants[face] * inverse_z**3  # trusted pixels per texel
            weight = sight**4 if sharp else sight
            x, y = min(max(x, 0), width - 1.001), min(max(y, 0), height - 1.001)
            i, j = int(x), int(y)
            right, down = x - i, y - j
            for k in range(3):
                upper = values[j, i, k] * (1 - right) + values[j, i + 1, k] * right
                lower = values[j + 1, i, k] * (1 - right) + values[j + 1, i + 1, k] * right
                sums[v, u, k] += weight * (upper * (1 - down) + lower * down)
            sums[v, u, 3] += weight
            sums[v, u, 4] = max(sums[v, u, 4], sight)


@fast_kernel
def _add_means(owners: Ints, solid: Mask, sums: Floats, colours: Samples) -> Floats:
    """Return how certain each texel then is, from 0 to 1."""
    certainty = np.zeros(owners.shape, np.float32)
    for v in range(owners.shape[0]):
        for u in range(owners.shape[1]):
            if sums[v, u, 3] > 1e-30:
                for k in range(3):
                    colours[v, u, k] = min(
                        max(colours[v, u, k] + sums[v, u, k] / sums[v, u, 3] + 0.5, 0), 255
                    )
                fair = (sums[v, u, 4] - GLIMPSE) / (FAIR_SIGHT - GLIMPSE) if solid[owners[v, u]] else 1.0
                certainty[v, u] = min(max(fair, 0), 1)
    return certainty
