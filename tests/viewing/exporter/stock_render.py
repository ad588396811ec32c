"""python stock_render.py MODEL.glb FRAME WIDTH HEIGHT OUT.npy

Draws a .glb from its own animated camera, with trimesh and stock pyrender and no code of meshreel's.
"""

import json
import os
import struct
import sys
from pathlib import Path

import numpy as np
import trimesh


def read_glb(path):
    """Return the file's tree, and the keys of its animation by what they move."""
    data = Path(path).read_bytes()
    (length,) = struct.unpack_from("<I", data, 12)
    tree, binary = json.loads(data[20 : 20 + length]), data[28 + length :]

    def floats(index):
        accessor = tree["accessors"][index]
        view = tree["bufferViews"][accessor["bufferView"]]
        values = np.frombuffer(binary, "<f4", view["byteLength"] // 4, view["byteOffset"])
        return values.reshape(accessor["count"], -1)

    (animation,) = tree["animations"]
    samplers = {c["target"]["path"]: animation["samplers"][c["sampler"]] for c in animation["channels"]}
    keys = {path: floats(sampler["output"]) for path, sampler in samplers.items()}
    return tree, keys | {"seconds": floats(samplers["rotation"]["input"])[:, 0]}


def render(path, frame, width, height):
    os.environ["PYOPENGL_PLATFORM"] = "egl"
    import pyrender
    from OpenGL.plugins import FormatHandler

    FormatHandler("byref", "OpenGL.arrays.ctypesparameters.CtypesParameterHandler", ["_ctypes.CArgObject"])
    tree, keys = read_glb(path)
    pose = trimesh.transformations.quaternion_matrix(np.roll(keys["rotation"][frame], 1))
    pose[:3, 3] = keys["translation"][frame]
    scene = pyrender.Scene(bg_color=(255, 0, 255))
    scene.add(pyrender.PerspectiveCamera(**tree["cameras"][0]["perspective"]), pose=pose)
    for name, mesh in trimesh.load(path).geometry.items():
        scene.add(pyrender.Mesh.from_trimesh(mesh), pose=pose if name == "screen" else None)
    return pyrender.OffscreenRenderer(width, height).render(scene, pyrender.RenderFlags.FLAT)[0]


if __name__ == "__main__":
    np.save(sys.argv[5], render(sys.argv[1], *map(int, sys.argv[2:5])))
