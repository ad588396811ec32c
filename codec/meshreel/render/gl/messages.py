"""What the renderer asks of the drawing process."""

from typing import NamedTuple

from meshreel.scene.camera import Camera
from meshreel.scene.reel import Borders
from meshreel.scene.video import Picture, Size
from meshreel.support.arrays import Floats


class AddMesh(NamedTuple):
    mesh: int
    corners: Floats  # (3 F, 3) world positions
    views: bool  # each picture has its own projection and depth test


class DropMesh(NamedTuple):
    mesh: int


class AddTexture(NamedTuple):
    """A doubled texture picture, then the fields of its `Projector`."""

    mesh: int
    texture: int
    doubled: Picture
    corners: Floats
    backdrop: Floats
    nearest: Floats


class DropTexture(NamedTuple):
    mesh: int
    texture: int


class Draw(NamedTuple):
    """Answered with a `Picture`."""

    mesh: int
    textures: tuple[int, int]  # the earlier and the later
    weight: float  # of the later, from 0 to 1
    camera: Camera
    half_screen: Floats  # half the frame's width and height, in screen units
    warp_reach: float
    size: Size
    borders: Borders  # in pixels of `size`


class Failure(NamedTuple):
    reason: str


Request = AddMesh | DropMesh | AddTexture | DropTexture | Draw
