"""A mesh before and after quantising, and the two ways that texture pictures map onto it."""

from dataclasses import dataclass
from typing import NamedTuple

from meshreel.support.arrays import Floats, Ints

CHART_UNIT = 64  # a chart's linear part counts texels per pixel in these fractions


class Surface(NamedTuple):
    """A mesh with float vertices, as it is while being shaped. It can be drawn, but not stored."""

    vertices: Floats  # (V, 3)
    faces: Ints  # (F, 3) int32


@dataclass(frozen=True)
class Mesh:
    """Triangles on an integer lattice, counter-clockwise as seen from outside; backs are not drawn.

    A vertex whose coordinates share trailing zero bits costs that many bits less, which is how the
    encoder gives each vertex its own precision. The mesh may be open, and in several pieces.
    """

    lattice: Ints  # (V, 3) int32
    step: float  # world units per lattice unit, a float32 value
    faces: Ints  # (F, 3) int32
    dome_distance: float = 0.0  # faces that reach beyond this from the origin only close the scene; 0: none

    def __post_init__(self) -> None:
        if self.lattice.dtype.kind != "i":
            raise TypeError("a Mesh lies on an integer lattice: float vertices make a Surface")

    @property
    def vertices(self) -> Floats:
        return self.lattice * self.step


Drawable = Surface | Mesh


@dataclass(frozen=True)
class AtlasMapping:
    """Every picture shares one layout. A chart is some faces as one frame's camera would see them.

    A row (a, b, c, d, e, f) of `placements` takes a position (x, y), in pixels from the middle of that
    frame, to the texel ((a x + b y) / CHART_UNIT + c, (d x + e y) / CHART_UNIT + f). So there is no UV
    data. `backdrop` places the screen itself in the same way, for pixels that show no face.
    """

    chart_of_face: Ints  # (F,) int32
    chart_frames: Ints  # (C,) int32
    placements: Ints  # (C, 6) int32
    backdrop: Ints  # (6,) int32


@dataclass(frozen=True)
class ViewMapping:
    """Each picture is projected from the camera of its own frame, with a depth test.

    A point counts as seen while its inverse depth falls short of the nearest surface's by at most the
    fraction `depth_tolerance`. The other fields are tools for scenes with strong occlusion.
    """

    depth_tolerance: float  # a float32 value
    margin: int = 0  # texels beside a nearer outline that count as unseen, since they hold some of its colour
    fills_unseen: bool = False  # a prediction is inpainted where neither parent sees
    soft_edges: bool = False  # outlines are blurred a little


Mapping = AtlasMapping | ViewMapping
