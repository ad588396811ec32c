"""Binary glTF. trimesh writes the meshes; unlit materials and the moving camera are added to its tree."""

from typing import Any

import numpy as np
import trimesh
from PIL import Image
from scipy.spatial.transform import Rotation
from trimesh.exchange.gltf import export_glb
from trimesh.visual import TextureVisuals
from trimesh.visual.material import PBRMaterial

from meshreel.scene.reel import Borders
from meshreel.scene.video import Size
from meshreel.support.arrays import Floats, Ints, Samples
from meshreel.viewing.baking.textured import Baked
from meshreel.viewing.exporter.placement import OPENGL_FROM_CAMERA, Placement

UNLIT = "KHR_materials_unlit"
FLOAT_COMPONENTS, CLAMP_TO_EDGE = 5126, 33071  # glTF's codes
NEAR_PLANE = 0.01  # the subject is about 1 away
CAMERA = "camera"


def glb_bytes(
    baked: Baked, placement: Placement, seconds: Floats, size: Size, borders: Borders | None
) -> bytes:
    """Return the file. Given `borders`, the layers fixed to the screen ride on the camera."""
    scene = trimesh.Scene()
    model = _textured(baked.vertices, baked.faces, baked.uv, baked.atlas)
    model.vertex_normals = baked.normals  # type: ignore[method-assign]
    scene.add_geometry(model, "model", "model")
    poses = placement.world_from_camera @ OPENGL_FROM_CAMERA
    tangents = np.array(size) / 2 / np.median(placement.focal_px, axis=0)  # of half the field of view
    reach = sum(np.linalg.norm(points, axis=1).max() for points in (baked.vertices, poses[:, :3, 3]))
    scene.graph.update(CAMERA, scene.graph.base_frame)
    if borders is not None:
        layers = _screen_layers(baked.screen, borders, tangents, 1.5 * reach)
        scene.add_geometry(layers, "screen", "screen", parent_node_name=CAMERA)

    def complete(buffers: dict[Any, bytes], tree: dict[str, Any]) -> None:
        lens = {"aspectRatio": tangents[0] / tangents[1], "yfov": 2 * np.arctan(tangents[1])}
        lens |= {"znear": NEAR_PLANE, "zfar": max(2 * reach, 1.0)}
        tree["cameras"] = [{"name": CAMERA, "type": "perspective", "perspective": lens}]
        _animate_camera(tree, buffers, seconds, poses)

    return export_glb(
        scene, include_normals=True, buffer_postprocessor=complete, tree_postprocessor=_make_unlit
    )


def _textured(vertices: Floats, faces: Ints, uv: Floats, picture: Samples) -> trimesh.Trimesh:
    material = PBRMaterial(baseColorTexture=Image.fromarray(picture), metallicFactor=0.0, roughnessFactor=1.0)
    return trimesh.Trimesh(vertices, faces, visual=TextureVisuals(uv, material), process=False)


def _screen_layers(screen: Samples, borders: Borders, tangents: Floats, far: float) -> trimesh.Trimesh:
    """Return the backdrop behind everything, and each bar just beyond the near plane."""
    height, width = screen.shape[:2]
    bars = [
        (0, 0, borders.left, height),
        (0, 0, width, borders.top),
        (width - borders.right, 0, width, height),
        (0, height - borders.bottom, width, height),
    ]
    boxes = np.array(
        [(0, 0, width, height), *(bar for bar, breadth in zip(bars, borders, strict=True) if breadth)]
    )
    uv = boxes[:, [0, 3, 2, 3, 2, 1, 0, 1]].reshape(-1, 2) / (width, -height) + (0, 1)
    depths = np.where(np.arange(len(uv)) < 4, far, 2 * NEAR_PLANE)[:, None]
    vertices = np.column_stack([(2 * uv - 1) * tangents, -np.ones(len(uv))]) * depths
    faces = (4 * np.arange(len(boxes))[:, None] + (0, 1, 2, 0, 2, 3)).reshape(-1, 3)
    return _textured(vertices, faces, uv, screen)


def _animate_camera(tree: dict[str, Any], buffers: dict[Any, bytes], seconds: Floats, poses: Floats) -> None:
    rotations = Rotation.from_matrix(poses[:, :3, :3]).as_quat()
    # q and -q are one rotation, but some players take the long way round between them.
    rotations[1:] *= np.cumprod(np.where((rotations[1:] * rotations[:-1]).sum(axis=1) < 0, -1, 1))[:, None]
    tracks = {"translation": poses[:, :3, 3], "rotation": rotations}
    node = next(index for index, node in enumerate(tree["nodes"]) if node.get("name") == CAMERA)
    tree["nodes"][node].pop("matrix", None)  # an animated node may not have one
    tree["nodes"][node] |= {"camera": 0, **{path: values[0].tolist() for path, values in tracks.items()}}
    clock = _add_accessor(tree, buffers, "seconds", seconds[:, None])
    samplers = [{"input": clock, "output": _add_accessor(tree, buffers, *track)} for track in tracks.items()]
    channels = [{"sampler": i, "target": {"node": node, "path": path}} for i, path in enumerate(tracks)]
    tree["animations"] = [{"name": "camera path", "samplers": samplers, "channels": channels}]


def _add_accessor(tree: dict[str, Any], buffers: dict[Any, bytes], name: str, values: Floats) -> int:
    """At this point trimesh holds both the buffers and the accessors as dictionaries, in file order."""
    values = values.astype("<f4")
    buffers[name] = values.tobytes()
    tree["accessors"][name] = {
        "bufferView": len(buffers) - 1,
        "componentType": FLOAT_COMPONENTS,
        "count": len(values),
        "type": {1: "SCALAR", 3: "VEC3", 4: "VEC4"}[values.shape[1]],
        "min": values.min(axis=0).tolist(),
        "max": values.max(axis=0).tolist(),
    }
    return len(tree["accessors"]) - 1


def _make_unlit(tree: dict[str, Any]) -> None:
    """The light is in the texture already."""
    tree["extensionsUsed"] = [UNLIT]
    tree["samplers"] = [{"wrapS": CLAMP_TO_EDGE, "wrapT": CLAMP_TO_EDGE}]
    for texture in tree["textures"]:
        texture["sampler"] = 0
    for material in tree["materials"]:
        material["extensions"] = {UNLIT: {}}
