"""One ordinary textured mesh from a shot, whatever its mapping and however many pictures it has.

Frames are drawn along the shot, and each texel averages those that see it, favouring the closest looks.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.spatial import KDTree

from meshreel.media.pictures import to_rgb
from meshreel.render.cpu import CpuRenderer
from meshreel.render.raster import BACKDROP, Raster, pixels_from_screen, to_pixels
from meshreel.scene.camera import project
from meshreel.scene.video import Size, VideoFormat
from meshreel.support.arrays import Floats, Ints, Mask, Samples
from meshreel.support.compiled import fast_kernel
from meshreel.viewing.unwrap import Layout, area_vectors, unwrap

LOOKS = 32  # frames to draw: about 11 degrees apart in a full turn
LARGEST_DOUBLED_SIDE = 1280  # smaller frames are drawn at twice their size, so that resampling blurs less
TEXELS_PER_PIXEL = 1.3
MOST_TEXELS_PER_SEEN_PIXEL = 24  # or a huge face that shows one corner would fill the atlas
DEPTH_SLACK_PX = 4  # a point this many pixel widths behind the nearest surface counts as seen
FADE_SHARE = 0.08  # of the frame, over which a look's weight fades out towards its edge
BLEED_PX, DEPTH_JUMP, BLEED_TRUST = 11, 1.15, 0.1
UNSEEN_GREY = 128


@dataclass(frozen=True)
class Baked:
    vertices: Floats  # (V, 3), split along the atlas's seams
    faces: Ints
    uv: Floats  # (V, 2) from 0 to 1, with v up as in OBJ and trimesh
    atlas: Samples  # RGB
    screen: Samples  # the RGB layer that is fixed to the screen, of the frames' even size


def bake(renderer: CpuRenderer, video_format: VideoFormat, vertices: Floats, kept: Mask) -> Baked:
    """Texture the `kept` faces. `vertices` is the renderer's mesh, moved rigidly to where it should stand."""
    frame_count = len(renderer.geometry.cameras)
    looks = np.unique(np.linspace(0, frame_count - 1, LOOKS).round().astype(int)).tolist()
    faces = renderer.geometry.mesh.faces[kept]
    layout = unwrap(vertices, faces, _densities(renderer, looks)[kept])
    texels = layout.raster()
    sums, screen_sums = _gather(renderer, video_format, looks, np.flatnonzero(kept), texels)
    atlas = _fill_unseen(sums, texels, vertices[faces])
    screen = _spread(_mean(screen_sums), screen_sums[..., 3] > 0)
    return Baked(*_split_at_seams(vertices, faces, layout), atlas, screen)


def _densities(renderer: CpuRenderer, looks: list[int]) -> Floats:
    """Return the texels per world unit that match each face's closest look."""
    geometry = renderer.geometry
    count = len(geometry.mesh.faces) + 1
    most_pixels, inverse_depth = np.zeros(count), np.zeros(count)
    for frame in looks:
        raster = renderer.rasterize(geometry.cameras[frame])
        shown = raster.face.ravel() + 1
        pixels = np.bincount(shown, minlength=count)
        mean_inverse_depth = np.bincount(shown, raster.inverse_depth.ravel(), count) / np.maximum(pixels, 1)
        most_pixels, inverse_depth = (
            np.maximum(most_pixels, pixels),
            np.maximum(inverse_depth, mean_inverse_depth),
        )
    areas = np.linalg.norm(area_vectors(geometry.mesh.vertices[geometry.mesh.faces]), axis=1) + 1e-30
    affordable = np.sqrt(MOST_TEXELS_PER_SEEN_PIXEL * (most_pixels[1:] + 1) / areas)
    wanted = TEXELS_PER_PIXEL * geometry.cameras.focal * max(geometry.frame_size) / 2 * inverse_depth[1:]
    return np.minimum(np.where(wanted > 0, wanted, np.median(affordable)), affordable)


def _gather(
    renderer: CpuRenderer, video_format: VideoFormat, looks: list[int], kept: Ints, texels: Raster
) -> tuple[Floats, Floats]:
    """Return the weighted sums of (R, G, B, 1) for the atlas, and for the layer fixed to the screen."""
    geometry = renderer.geometry
    zoom = 2 if max(geometry.frame_size) <= LARGEST_DOUBLED_SIDE else 1
    size = Size(geometry.frame_size.width * zoom, geometry.frame_size.height * zoom)
    pixel_grid = pixels_from_screen(geometry.frame_size, size)
    slack = DEPTH_SLACK_PX / (geometry.cameras.focal * pixel_grid[0])
    sums = np.zeros((*texels.face.shape, 4), np.float32)
    screen_sums = np.zeros((*geometry.frame_size[::-1], 4), np.float32)
    for frame in looks:
        camera = geometry.cameras[frame]
        raster, rgb = (
            renderer.rasterize(camera, size),
            to_rgb(renderer.draw(camera, frame, size), video_format),
        )
        corners = to_pixels(project(geometry.mesh.vertices, camera, geometry.frame_size), pixel_grid)
        pixel_from_texel = corners[geometry.mesh.faces[kept]].transpose(0, 2, 1) @ texels.weights
        determinants = np.linalg.det(pixel_from_texel)
        _add_look(texels.face, kept, pixel_from_texel, determinants, raster, rgb, _trust(raster), slack, sums)
        bare = (raster.face[::zoom, ::zoom] == BACKDROP)[..., None]
        screen_sums[..., :3] += bare * cv2.resize(rgb, geometry.frame_size, interpolation=cv2.INTER_AREA)
        screen_sums[..., 3:] += bare
    return sums, screen_sums


def _trust(raster: Raster) -> Floats:
    """Rate pixels low towards the frame's edge, and beside a nearer surface, whose colour bleeds."""
    height, width = raster.face.shape
    across, down = (np.minimum(np.arange(1, n + 1), np.arange(n, 0, -1)) for n in (width, height))
    trust = np.minimum(np.minimum(across, down[:, None]) / (FADE_SHARE * height), 1)
    nearest_around = cv2.dilate(raster.inverse_depth, np.ones((BLEED_PX, BLEED_PX), np.uint8))
    return np.where(nearest_around > DEPTH_JUMP * raster.inverse_depth, BLEED_TRUST * trust, trust)


@fast_kernel
def _add_look(
    owners: Ints,
    kept: Ints,
    pixel_from_texel: Floats,
    determinants: Floats,
    raster: Raster,
    rgb: Samples,
    trust: Floats,
    slack: float,
    sums: Floats,
) -> None:
    height, width = raster.face.shape
    shown, nearest = raster.face, raster.inverse_depth
    for v in range(owners.shape[0]):
        for u in range(owners.shape[1]):
            face = owners[v, u]
            if face < 0 or not determinants[face] > 0:
                continue
            m = pixel_from_texel[face]
            depth = m[2, 0] * u + m[2, 1] * v + m[2, 2]
            x, y = (
                (m[0, 0] * u + m[0, 1] * v + m[0, 2]) / depth,
                (m[1, 0] * u + m[1, 1] * v + m[1, 2]) / depth,
            )
            if not (depth > 0 and 0 < x < width - 1 and 0 < y < height - 1):
                continue
            column, row = int(x + 0.5), int(y + 0.5)
            if shown[row, column] != kept[face] and abs(nearest[row, column] * depth - 1) > slack:
                continue
            weight = (trust[row, column] * determinants[face] / depth**3) ** 4  # pixels per texel, sharpened
            column, row = int(x), int(y)
            right, down = x - column, y - row
            for k in range(3):
                upper = rgb[row, column, k] * (1 - right) + rgb[row, column + 1, k] * right
                lower = rgb[row + 1, column, k] * (1 - right) + rgb[row + 1, column + 1, k] * right
                sums[v, u, k] += weight * (upper * (1 - down) + lower * down)
            sums[v, u, 3] += weight


def _mean(sums: Floats) -> Samples:
    return np.rint(sums[..., :3] / np.maximum(sums[..., 3:], 1e-30)).clip(0, 255).astype(np.uint8)


def _fill_unseen(sums: Floats, texels: Raster, corners: Floats) -> Samples:
    """Shade what no frame saw from the seen surface nearest in space, then fill the gutters."""
    atlas, seen, owned = _mean(sums), sums[..., 3] > 1e-30, texels.face != BACKDROP
    if not seen.any():
        return _spread(atlas, seen)

    def interpolated(at_corners: Floats, rows: Ints, columns: Ints) -> Floats:
        planes = (at_corners.transpose(0, 2, 1) @ texels.weights)[texels.face[rows, columns]]
        return planes[..., 0] * columns[:, None] + planes[..., 1] * rows[:, None] + planes[..., 2]

    rows, columns = (along[:: 1 + len(along) // 50_000] for along in np.nonzero(seen))
    neighbours = KDTree(interpolated(corners, rows, columns)).query(
        corners, [*range(1, min(len(rows), 16) + 1)]
    )
    corner_colours = atlas[rows, columns][neighbours[1]].mean(axis=2)
    atlas[owned & ~seen] = interpolated(corner_colours, *np.nonzero(owned & ~seen)).clip(0, 255)
    return _spread(atlas, owned)


def _spread(picture: Samples, known: Mask) -> Samples:
    """Give every other sample the colour of the nearest known one."""
    if not known.any():
        return np.full_like(picture, UNSEEN_GREY)
    return picture[tuple(distance_transform_edt(~known, return_distances=False, return_indices=True))]


def _split_at_seams(vertices: Floats, faces: Ints, layout: Layout) -> tuple[Floats, Ints, Floats]:
    in_chart = faces + layout.chart_of_face[:, None].astype(np.int64) * len(vertices)
    _, firsts, new_faces = np.unique(in_chart.ravel(), return_index=True, return_inverse=True)
    u, v = ((layout.corners.reshape(-1, 2)[firsts] + 0.5) / layout.size).T
    return vertices[faces.ravel()[firsts]], new_faces.reshape(-1, 3), np.column_stack([u, 1 - v])
