"""Keeping a clip's analysis on disk, as plain arrays that cannot run code."""

import hashlib
import io
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from meshreel.encoder.cameras.structure import reconstruct
from meshreel.encoder.common.reconstruction import CameraFigures
from meshreel.encoder.geometry.shape import Shape, find_shape
from meshreel.encoder.presets import Preset
from meshreel.encoder.shots import split_shots
from meshreel.scene.camera import Cameras, WarpGain
from meshreel.scene.model import Surface
from meshreel.scene.reel import Borders
from meshreel.support.files import PathLike, write_whole, writing
from meshreel.support.sources import source_digest

SEAL_BYTES = 32
NO_CAMERAS = CameraFigures()
ANALYSIS = split_shots.__module__, reconstruct.__module__, find_shape.__module__


@dataclass(frozen=True)
class Finding:
    """What the analysis made of a run of frames: a shape, or the reason that there is none."""

    frames: range
    shape: Shape | None
    reason: str = ""
    cameras: CameraFigures = NO_CAMERAS


class AnalysisCache:
    """One file in `folder` for each input, preset and version of the analysis."""

    def __init__(self, folder: PathLike, frames_digest: str, preset: Preset) -> None:
        key = hashlib.sha256(f"{frames_digest} {preset}".encode())
        key.update(source_digest((__name__, *ANALYSIS), ("meshreel", "rigidfactor")))
        self._key = key.digest()
        self._path = Path(folder) / f"{key.hexdigest()[:24]}.analysis"
        with writing(folder):
            Path(folder).mkdir(parents=True, exist_ok=True)

    def load(self, frame_count: int) -> list[Finding] | None:
        """Return the stored findings, or None where they are missing, damaged or another's."""
        try:
            data = self._path.read_bytes()
            if data[:SEAL_BYTES] != self._seal(data[SEAL_BYTES:]):
                return None
            with np.load(io.BytesIO(data[SEAL_BYTES:]), allow_pickle=False) as arrays:
                bounds = arrays["bounds"].tolist()
                findings = [
                    _finding(arrays, index, range(*bounds[index : index + 2]))
                    for index in range(len(bounds) - 1)
                ]
        except (OSError, ValueError, KeyError, TypeError, IndexError):
            return None
        return (
            findings
            if bounds[:1] == [0] and bounds[-1] == frame_count and all(one.frames for one in findings)
            else None
        )

    def store(self, findings: list[Finding]) -> None:
        arrays: dict[str, object] = {"bounds": [0, *(one.frames.stop for one in findings)]}
        for index, one in enumerate(findings):
            arrays[f"{index}.reason"] = one.reason
            arrays[f"{index}.cameras"] = json.dumps(one.cameras)
            if shape := one.shape:
                numbers = [shape.gap, shape.cameras.focal, *shape.borders]
                fields = (
                    *shape.surface,
                    shape.stiffness,
                    shape.cameras.camera_from_world,
                    shape.cameras.warp_gain,
                    shape.reference_frames,
                    numbers,
                )
                arrays |= {f"{index}.{name}": field for name, field in zip(_FIELDS, fields, strict=True)}
        file = io.BytesIO()
        np.savez(file, **arrays)  # type: ignore[arg-type]
        write_whole(self._path, self._seal(file.getvalue()) + file.getvalue(), overwrite=True)

    def _seal(self, data: bytes) -> bytes:
        return hashlib.sha256(self._key + data).digest()


_FIELDS = ("vertices", "faces", "stiffness", "poses", "warp_gain", "reference_frames", "numbers")


def _finding(arrays: np.lib.npyio.NpzFile, index: int, frames: range) -> Finding:
    figures = CameraFigures(*json.loads(str(arrays[f"{index}.cameras"])))
    if reason := str(arrays[f"{index}.reason"]):
        return Finding(frames, None, reason, figures)
    vertices, faces, stiffness, poses, warp_gain, reference_frames, numbers = (
        arrays[f"{index}.{name}"] for name in _FIELDS
    )
    # Compiled kernels trust these shapes and indices.
    shapes = [vertices.shape[1:], faces.shape[1:], stiffness.shape, poses.shape, warp_gain.shape]
    if shapes != [(3,), (3,), (len(vertices), 3, 3), (len(frames), 3, 4), (len(frames), len(WarpGain))]:
        raise ValueError("arrays of the wrong shape")
    if not (
        0 <= faces.min() <= faces.max() < len(vertices)
        and 0 <= reference_frames.min() <= reference_frames.max() < len(frames)
    ):
        raise ValueError("an index out of range")
    gap, focal, *bars = numbers.tolist()
    surface, cameras = Surface(vertices, faces), Cameras(poses, focal, warp_gain)
    shape = Shape(surface, stiffness, gap, cameras, reference_frames, Borders(*map(int, bars)))
    return Finding(frames, shape, "", figures)
