"""Which renderer draws the frames that have no picture of their own."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Literal, Protocol, get_args

from meshreel.scene.camera import Camera
from meshreel.scene.reel import ModelShot
from meshreel.scene.video import Picture, Size
from meshreel.support.errors import MeshreelError

if TYPE_CHECKING:
    from meshreel.render.mapping import ShotGeometry

RendererName = Literal["auto", "pyrender", "cpu"]


class Renderer(Protocol):
    geometry: "ShotGeometry"

    def prepare(self, picture: int) -> None: ...

    def draw(self, camera: Camera, time: float, size: Size | None = None) -> Picture: ...


def choose_renderer(wanted: RendererName, needed: bool) -> tuple[RendererName, tuple[str, ...]]:
    """Return "pyrender" or "cpu", and at most one line of notice."""
    if wanted not in get_args(RendererName):
        raise ValueError(f"renderer must be auto, pyrender or cpu, not {wanted!r}")
    if wanted == "cpu" or not needed:
        return "cpu", ()
    from meshreel.render.gl.link import shared_link

    with ThreadPoolExecutor(1) as pool:  # the driver starts while Numba loads; the probe reports any failure
        pool.submit(shared_link)
        from meshreel.render.gl.renderer import probe_opengl

    support = probe_opengl()
    if support.available:
        advice = "OpenGL is software only here: --renderer cpu is faster"
        return "pyrender", (advice,) if support.software else ()
    if wanted == "pyrender":
        raise MeshreelError(f"{support.detail}; use --renderer cpu")
    return "cpu", (f"using the cpu renderer: {support.detail}",)


def make_renderer(name: RendererName, shot: ModelShot, pictures: Sequence[Picture], size: Size) -> Renderer:
    # Imported here: a plain file needs neither, and Numba takes a while to load.
    if name == "pyrender":
        from meshreel.render.gl.renderer import OpenGlRenderer

        return OpenGlRenderer(shot, pictures, size)
    from meshreel.render.cpu import CpuRenderer

    return CpuRenderer(shot, pictures, size)
