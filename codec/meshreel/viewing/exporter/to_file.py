"""Exporting a shot to a file or a folder."""

import os
import re
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

import numpy as np

from meshreel.bitstream import read_reel
from meshreel.bitstream.reel_file import naming_file, reel_bytes
from meshreel.decoder.textures import texture_pictures
from meshreel.media.timing import Timeline
from meshreel.render.cpu import CpuRenderer
from meshreel.scene.reel import ModelShot, Reel
from meshreel.support.arrays import Floats
from meshreel.support.errors import InputError, NoModelError, OutputError
from meshreel.support.files import (
    PathLike,
    check_output,
    parent_folders,
    shown,
    whole_file,
)
from meshreel.support.progress import Progress
from meshreel.viewing.bake import bake
from meshreel.viewing.baking.textured import Baked
from meshreel.viewing.bearings import background_faces, subject_faces
from meshreel.viewing.exporter.folders import FolderExport
from meshreel.viewing.exporter.gltf import glb_bytes
from meshreel.viewing.exporter.meshes import obj_files, ply_bytes
from meshreel.viewing.exporter.placement import Placement, place

ExportFormat = Literal["glb", "obj", "ply", "colmap", "nerfstudio"]

MESH_FORMATS = ("glb", "obj", "ply")
NO_DEPTH = "the shot has no surface in depth, so the points lie on its far dome"
NO_SUBJECT = "the shot has no closed subject, which takes a camera that circles one: this is its open surface"
NOTICED_ZOOM = 1.02


@dataclass(frozen=True)
class ExportReport:
    """What `export` wrote. The shot counts from 1, and covers `frames` frames from frame `start`."""

    files: tuple[str, ...]
    shot: int
    start: int
    frames: int
    faces: int
    notices: tuple[str, ...]


def export(
    source: PathLike,
    destination: PathLike,
    *,
    format: ExportFormat | None = None,
    shot: int | None = None,
    background: bool = False,
    images: bool = False,
    reference: PathLike | None = None,
    every: int = 1,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> ExportReport:
    """Write a modelled shot, by default the longest, as `.glb`, `.obj`, `.ply` or a folder of cameras.

    A mesh is the closed subject, if there is one. `background` adds all the rest: the surroundings, the far
    dome and, in `.glb`, the layers that are fixed to the screen.
    `images` makes a folder a whole scene, with undistorted frames: the file's, or those of `reference`.
    A folder has one frame in `every`.
    """
    kind, images = _format(destination, format), images or reference is not None
    if every < 1 or every != int(every):
        raise ValueError(f"every must be a whole number, 1 or more, not {every}")
    if kind in MESH_FORMATS and (images or every > 1):
        raise ValueError("images, reference and every need the format colmap or nerfstudio")
    folder = FolderExport(destination, kind, source, overwrite, images, reference, int(every), progress)
    data = reel_bytes(source)
    with parent_folders(destination), naming_file(source):
        if kind in MESH_FORMATS:
            _check_files(destination, kind, overwrite, source)
        else:
            folder.check()
        reel = read_reel(data)
        number, chosen, frames, notices = _choose_shot(reel, shot, shown(source))
        frame_size = reel.format.size.even()
        renderer = CpuRenderer(chosen, texture_pictures(chosen, frame_size), frame_size)
        subject, near = subject_faces(renderer.geometry), ~background_faces(chosen.mesh)
        model = subject if subject.any() else near
        placement = place(renderer.geometry, ~model)
        kept = background | (model if kind in MESH_FORMATS else model | near)
        if kind in MESH_FORMATS and not kept.any():
            advice = "pass --background for its dome" if len(kept) else "only its cameras can be exported"
            raise NoModelError(f"shot {number} of {shown(source)} has no surface in depth: {advice}")
        if images and not kept.any():
            kept, notices = ~kept, (*notices, NO_DEPTH)
        if kind in MESH_FORMATS:
            notices += () if background or subject.any() else (NO_SUBJECT,)
            path, baked = Path(destination), bake(renderer, reel.format, placement.vertices, kept, progress)
            if kind == "glb":
                borders, seconds = chosen.borders if background else None, _seconds(reel, frames)
                contents = {path: glb_bytes(baked, placement, seconds, frame_size, borders)}
                notices += _zoom_notices(placement)
            else:
                contents = _obj(baked, path) if kind == "obj" else {path: ply_bytes(baked)}
            files = _write_files(contents, overwrite, source)
        else:
            files = folder.write(reel, frames, renderer.geometry, placement, kept)
    return ExportReport(files, number, frames.start, len(frames), int(kept.sum()), notices)


def _format(destination: PathLike, wanted: ExportFormat | None) -> str:
    if wanted is not None and wanted not in get_args(ExportFormat):
        raise ValueError(f"format must be one of {', '.join(get_args(ExportFormat))}, not {wanted!r}")
    suffix = Path(destination).suffix.lower().removeprefix(".")
    if suffix in MESH_FORMATS and wanted not in (None, suffix):
        raise OutputError(f"{shown(destination)} is named as {suffix}, but the format is {wanted}")
    if os.fspath(destination) == "-" or (wanted is None and suffix not in MESH_FORMATS):
        advice = "name a .glb, .obj or .ply file, or a folder with --format colmap or nerfstudio"
        raise OutputError(f"cannot write {shown(destination)}: {advice}")
    return wanted or suffix


def _check_files(destination: PathLike, kind: str, overwrite: bool, source: PathLike) -> None:
    check_output(destination, overwrite=overwrite, inputs=[source])
    for suffix in (".mtl", ".png") if kind == "obj" else ():
        companion = Path(destination).with_name(_material_name(destination) + suffix)
        check_output(companion, overwrite=overwrite, inputs=[source])


def _choose_shot(reel: Reel, number: int | None, name: str) -> tuple[int, ModelShot, range, tuple[str, ...]]:
    models = {n: shot for n, shot in enumerate(reel.shots, 1) if isinstance(shot, ModelShot)}
    notices: tuple[str, ...] = ()
    if not models:
        raise NoModelError(f"{name} holds no 3-D model, only plain video: encode it with --mode model")
    if number is None:
        number = max(models, key=lambda n: models[n].frame_count)
        if len(models) > 1:
            notices = (f"shot {number} is the longest of {len(models)} modelled shots: --shot picks another",)
    if not 1 <= number <= len(reel.shots):
        raise InputError(f"{name} has no shot {number}: its shots count from 1 to {len(reel.shots)}")
    if number not in models:
        raise NoModelError(
            f"shot {number} of {name} is plain video, with no 3-D model; shot {min(models)} has one"
        )
    start = sum(shot.frame_count for shot in reel.shots[: number - 1])
    return number, models[number], range(start, start + models[number].frame_count), notices


def _seconds(reel: Reel, frames: range) -> Floats:
    timeline = Timeline(reel.timing)
    return np.array([float(timeline.seconds(frame) - timeline.seconds(frames.start)) for frame in frames])


def _zoom_notices(placement: Placement) -> tuple[str, ...]:
    zooms = placement.focal_px[:, 0].max() > NOTICED_ZOOM * placement.focal_px[:, 0].min()
    return ("the lens zooms, which a glTF camera cannot: it has the median focal length",) if zooms else ()


def _material_name(destination: PathLike) -> str:
    """OBJ has no quoting, so the names that it refers to keep to letters, digits and a few signs."""
    return re.sub(r"[^\w.-]", "_", Path(destination).stem).lstrip("-") + "_material"


def _obj(baked: Baked, path: Path) -> dict[Path, bytes]:
    text, companions = obj_files(baked, _material_name(path))
    return {path: text} | {path.with_name(name): data for name, data in companions.items()}


def _write_files(contents: dict[Path, bytes], overwrite: bool, source: PathLike) -> tuple[str, ...]:
    """None takes its name until all are written, and the first takes it last."""
    with ExitStack() as stack:
        for path, data in contents.items():
            file = stack.enter_context(whole_file(path, overwrite=overwrite, inputs=[source]))
            file.write(data)
            file.flush()
    return tuple(map(str, contents))
