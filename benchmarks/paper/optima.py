"""The public matrices, and the best fits known for them."""

from dataclasses import dataclass
from pathlib import Path

REACHED = 1e-4  # relative to the best known RMS


@dataclass(frozen=True)
class Problem:
    name: str
    rank: int
    affine: bool
    best_rms: float

    @property
    def title(self) -> str:
        return self.name + (", affine" if self.affine else "")

    def path(self, folder: Path) -> Path:
        return folder / f"{self.name}.npz"

    def is_reached(self, rms: float) -> bool:
        return rms <= self.best_rms * (1 + REACHED)


# From Hong and Fitzgibbon, ICCV 2015, table 4, and Hong et al., ECCV 2016, table 7; hotel by SVD.
PROBLEMS = (
    Problem("dino_trimmed", 4, False, 1.084673),
    Problem("dino_trimmed", 4, True, 1.270153),
    Problem("dino", 4, False, 1.134558),
    Problem("dino", 4, True, 1.217574),
    Problem("um_boy", 4, False, 1.266484),
    Problem("giraffe", 6, False, 0.322795),
    Problem("house", 4, True, 2.750877),
    Problem("hotel", 4, False, 1.400385),
)
