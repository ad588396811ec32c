"""Wavefront OBJ with its texture, and PLY with vertex colours."""

import numpy as np
import trimesh
from PIL import Image
from scipy.ndimage import map_coordinates
from trimesh.exchange.obj import export_obj
from trimesh.exchange.ply import export_ply
from trimesh.remesh import subdivide
from trimesh.visual import TextureVisuals
from trimesh.visual.material import SimpleMaterial

from meshreel.viewing.baking.textured import Baked

MOST_PLY_FACES = 300_000
WHITE, BLACK = (255, 255, 255, 255), (0, 0, 0, 255)


def obj_files(baked: Baked, name: str) -> tuple[bytes, dict[str, bytes]]:
    """Return the OBJ file, and the files `name`.mtl and `name`.png that it refers to."""
    material = SimpleMaterial(Image.fromarray(baked.atlas), diffuse=WHITE, ambient=WHITE, specular=BLACK)
    material.name = name
    mesh = trimesh.Trimesh(
        baked.vertices, baked.faces, visual=TextureVisuals(baked.uv, material), process=False
    )
    mesh.vertex_normals = baked.normals  # type: ignore[method-assign]
    text, companions = export_obj(
        mesh, include_normals=True, return_texture=True, mtl_name=f"{name}.mtl", header=None
    )
    return text.encode(), companions


def ply_bytes(baked: Baked) -> bytes:
    return export_ply(coloured_mesh(baked, MOST_PLY_FACES), vertex_normal=False)


def coloured_mesh(baked: Baked, most_faces: int) -> trimesh.Trimesh:
    """Return the mesh with vertex colours, split up to `most_faces`: a few vertices show no detail."""
    points, faces = np.hstack([baked.vertices, baked.uv]), baked.faces
    while 4 * len(faces) <= most_faces:
        points, faces = subdivide(points, faces)[:2]
    height, width = baked.atlas.shape[:2]
    texels = (1 - points[:, 4]) * height - 0.5, points[:, 3] * width - 0.5
    colours = [map_coordinates(baked.atlas[..., k], texels, order=1, mode="nearest") for k in range(3)]
    mesh = trimesh.Trimesh(points[:, :3], faces, vertex_colors=np.column_stack(colours), process=False)
    mesh.merge_vertices()
    return mesh
