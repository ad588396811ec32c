"""Prints the frames a second of pyrender as its manual uses it. Arguments: REEL GLB FRAMES."""

import os
import sys
import time
from pathlib import Path

import numpy as np
import trimesh

from meshreel.bitstream import read_reel
from meshreel.render.gl.context import _register_by_reference_arguments
from meshreel.render.mapping import ShotGeometry
from meshreel.viewing.bearings import background_faces
from meshreel.viewing.exporter.placement import OPENGL_FROM_CAMERA, place


def frames_a_second(reel_path: Path, glb: Path, count: int) -> float:
    os.environ["PYOPENGL_PLATFORM"] = "egl"
    _register_by_reference_arguments()
    import pyrender

    reel = read_reel(reel_path.read_bytes())
    size = reel.format.size.even()
    placement = place(ShotGeometry.of(reel.shots[0], size), background_faces(reel.shots[0].mesh))
    scene = pyrender.Scene.from_trimesh_scene(trimesh.load_scene(glb))
    lens = pyrender.IntrinsicsCamera(*placement.focal_px[0], size.width / 2, size.height / 2, 0.01, 1000)
    camera, renderer = scene.add(lens), pyrender.OffscreenRenderer(*size)
    renderer.render(scene, pyrender.RenderFlags.FLAT)  # uploads the scene and compiles the shaders
    poses, start = placement.world_from_camera @ OPENGL_FROM_CAMERA, time.perf_counter()
    for frame in np.linspace(0, len(poses) - 1, count).astype(int):
        scene.set_pose(camera, poses[frame])
        renderer.render(scene, pyrender.RenderFlags.FLAT)
    return count / (time.perf_counter() - start)


if __name__ == "__main__":
    print(frames_a_second(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3])))
