"""Full turns round any mesh, with their true cameras. y points down, and the camera is 1 from the origin."""

import cv2
import numpy as np
import trimesh
from filmed import orbit

from meshreel.encoder.common.footage import Footage
from meshreel.encoder.common.reconstruction import Reconstruction
from meshreel.render.raster import rasterize_mesh
from meshreel.scene.camera import Cameras, WarpGain
from meshreel.scene.model import Surface
from meshreel.scene.reel import Borders
from meshreel.scene.video import Picture, Size

SIZE, FOCAL, WHITE = Size(192, 144), 2.5, (235, 128, 128)
WAVES = np.random.default_rng(0).normal(0, 70, (3, 24))


def surface(mesh):
    return Surface(np.array(mesh.vertices), np.array(mesh.faces, np.int32))


def solid(mesh, faces=np.s_[:]):
    result = trimesh.Trimesh(mesh.vertices, mesh.faces[faces])
    result.remove_unreferenced_vertices()
    return result


def lathed(*profile):
    """Turn (radius, height) pairs about the vertical."""
    return trimesh.creation.revolve(profile, sections=48).apply_transform(
        trimesh.transformations.rotation_matrix(np.pi / 2, (1, 0, 0))
    )


def mottled(points):
    luma = 110 + 11 * np.sin(points @ WAVES + np.arange(24)).sum(axis=1)
    return np.column_stack([luma, np.full((len(luma), 2), (100, 170))])


def bare(points):
    return np.tile([170.0, 120, 135], (len(points), 1))


def cameras_round(frames=24, degrees=360, tilt=25):
    poses = np.array([orbit(angle, 1.0, tilt) for angle in np.arange(frames) * degrees / frames])
    return Cameras(poses, FOCAL, np.zeros((frames, len(WarpGain))))


def photograph(mesh, camera, paint, backdrop=WHITE):
    """Return (H, W, 3) Y, U and V, and alpha."""
    raster = rasterize_mesh(surface(mesh), camera, SIZE, Size(2 * SIZE.width, 2 * SIZE.height), Borders())
    y, x = np.nonzero(raster.face >= 0)
    shares = np.einsum(
        "nij,nj->ni", raster.weights[raster.face[y, x]], np.column_stack([x, y, np.ones_like(x)])
    )
    points = np.einsum("ni,nij->nj", shares, mesh.triangles[raster.face[y, x]]) / shares.sum(axis=1)[:, None]
    canvas = np.tile(np.array([*backdrop, 0], np.uint8), (*raster.face.shape, 1))
    canvas[y, x] = np.column_stack([paint(points).clip(16, 235), np.full(len(x), 255)])
    canvas = cv2.resize(canvas, SIZE, interpolation=cv2.INTER_AREA)
    return canvas[..., :3].copy(), canvas[..., 3].copy()


def footage_of(images, alphas=None):
    def picture(frame):
        luma, *chroma = cv2.split(images[frame])
        return Picture(luma, *(cv2.resize(plane, None, fx=0.5, fy=0.5) for plane in chroma))

    return Footage(picture, SIZE, len(images), read_alpha=alphas and alphas.__getitem__)


def reconstruction_of(mesh, cameras):
    points = trimesh.sample.sample_surface(mesh, 300, seed=0)[0]
    observations = np.array([(frame, point) for frame in range(len(cameras)) for point in range(len(points))])
    return Reconstruction(cameras, points, observations, True, 0.1, 0)
