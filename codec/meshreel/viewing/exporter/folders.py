"""Exporting cameras and points to a folder, with or without their images."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np

from meshreel.decoder.drawing import Decoder
from meshreel.media.alpha import black
from meshreel.metrics.reference import open_reference
from meshreel.render.mapping import ShotGeometry
from meshreel.scene.reel import Borders, Reel
from meshreel.scene.video import Frame, VideoFormat
from meshreel.support.arrays import Mask, Samples
from meshreel.support.errors import InputError
from meshreel.support.files import FRAME_FILES, PathLike, check_output_folder, whole_folder
from meshreel.support.progress import Progress, reported
from meshreel.support.spacing import middles
from meshreel.viewing.exporter.pinholes import fit_pinholes
from meshreel.viewing.exporter.placement import Placement
from meshreel.viewing.exporter.poses import Views, colmap_files, nerfstudio_files
from meshreel.viewing.exporter.survey import Survey, cloud_points
from meshreel.viewing.exporter.tracks import Cloud, Observations

COLOURING_FRAMES = 12  # where no images are written
MODEL_FOLDERS = ("sparse/0", "sparse")  # Gaussian splatting looks in the first, and OpenMVS in the second
# What either format writes, and the copy of the points that Gaussian splatting leaves on its first run.
OWN_FILES = "|".join(
    [
        r"(sparse/(0/)?)?((cameras|images|points3D)\.txt)?",
        r"sparse/0/points3D\.ply",
        r"transforms\.json|sparse_pc\.ply",
        f"images/({FRAME_FILES})?",
    ]
)


@dataclass(frozen=True)
class FolderExport:
    destination: PathLike
    kind: str
    source: PathLike
    overwrite: bool
    images: bool
    reference: PathLike | None
    every: int
    progress: Progress | None

    def check(self) -> None:
        check_output_folder(
            self.destination, overwrite=self.overwrite, inputs=self._inputs, own_files=OWN_FILES
        )

    def write(
        self, reel: Reel, shot: range, geometry: ShotGeometry, placement: Placement, kept: Mask
    ) -> tuple[str, ...]:
        """The points lie on the `kept` faces. Return the names of the files, and of any folder of images."""
        frames = np.arange(0, len(shot), self.every)
        if self.images and len(frames) < 2:
            raise InputError(
                f"one frame in {self.every} of {len(shot)} leaves one image, and a scene needs two"
            )
        names = [f"{shot[frame]:06d}.png" for frame in frames]  # as `decode` names them
        cameras = placement.world_from_camera[frames], placement.focal_px[frames], placement.radial[frames]
        views = Views(names, reel.format.size, *cameras)
        read = frames if self.images else np.unique(middles(len(shot), COLOURING_FRAMES))
        with (
            self._frames(reel, [shot[frame] for frame in read]) as (given, shown),
            whole_folder(
                self.destination, overwrite=self.overwrite, inputs=self._inputs, own_files=OWN_FILES
            ) as folder,
        ):

            def save(index: int, image: Samples) -> None:
                if self.images:
                    order = cv2.COLOR_RGB2BGR if image.shape[2] == 3 else cv2.COLOR_RGBA2BGRA
                    png = cv2.imencode(".png", cv2.cvtColor(image, order))[1]
                    _save(folder / "images" / names[index], png.tobytes())

            if reel.has_alpha:  # its clear margins may have been taken for bars
                geometry = replace(geometry, borders=Borders())
            pinholes = fit_pinholes(geometry, reel.format.size, shown.size, read)
            points = cloud_points(placement.vertices, geometry.mesh.faces[kept])
            survey = Survey(pinholes, read, np.linalg.inv(placement.world_from_camera[read]), points)
            seen, colours = survey.look(reported(given, "images", len(read), self.progress), shown, save)
            if self.images:
                focal_px = pinholes.focal_px[frames]
                views = replace(views, size=pinholes.size, focal_px=focal_px, radial=np.zeros(len(frames)))
                files = self._files(views, *survey.tracks(seen, colours))
            else:
                files = self._files(views, Cloud(points[seen.any(axis=0)], colours[seen.any(axis=0)]))
            for name, data in files.items():
                _save(folder / name, data)
        return tuple(str(Path(self.destination, name)) for name in (*files, *["images"] * self.images))

    @property
    def _inputs(self) -> list[PathLike]:
        return [self.source] if self.reference is None else [self.source, self.reference]

    @contextmanager
    def _frames(self, reel: Reel, numbers: list[int]) -> Iterator[tuple[Iterable[Frame], VideoFormat]]:
        if self.reference is None:
            yield Decoder(reel).frames(numbers), reel.format
            return
        with open_reference(self.reference, reel, self.progress, full_size=True) as original:
            source = original.source

            def read(number: int) -> Frame:
                alpha = source.alpha(number) if source.has_alpha else None
                return Frame(source.read(number), alpha, black(source.format.full_range))

            yield map(read, numbers), source.format

    def _files(self, views: Views, cloud: Cloud, seen: Sequence[Observations] = ()) -> dict[str, bytes]:
        """A COLMAP scene with images also gets nerfstudio's files, so that each program finds its own."""
        if self.kind == "nerfstudio":
            return nerfstudio_files(views, cloud)
        model = colmap_files(views, cloud, seen)
        if not self.images:
            return model
        copies = {f"{folder}/{name}": data for folder in MODEL_FOLDERS for name, data in model.items()}
        return copies | nerfstudio_files(views, cloud)


def _save(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)
