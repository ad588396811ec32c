"""Holds meshes and pictures in OpenGL, and draws frames from them.

pyrender's meshes and shader programs are used, but not its passes, which multisample, go through RGB and
read depth back. Row 0 of every texture and frame is its top, so nothing is flipped.
"""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from OpenGL import GL
from pyrender.primitive import Primitive
from pyrender.shader_program import ShaderProgram

from meshreel.render.gl.messages import AddMesh, AddTexture, Draw, DropMesh, DropTexture, Request
from meshreel.scene.camera import WarpGain
from meshreel.scene.video import Picture, Size
from meshreel.support.arrays import Floats, Samples

SHADERS = Path(__file__).parent
CORNERS_PER_ROW = 2048  # texel positions are an OpenGL texture too, which the vertex shader reads
WHOLE_SCREEN = np.array([[-1, -1, 0], [-1, 3, 0], [3, -1, 0]])
CHANNELS = {1: GL.GL_RED, 2: GL.GL_RG, 3: GL.GL_RGB}


@dataclass(frozen=True)
class Texture:
    handles: dict[str, int]
    backdrop: Floats
    last_texel: Floats


@dataclass(frozen=True)
class _UploadedShot:
    primitive: Primitive
    views: bool
    textures: dict[int, Texture] = field(default_factory=dict)


class Target:
    """A framebuffer for luma (`step` 1), or for both chroma planes (`step` 2), of frames of one size."""

    def __init__(self, frame_size: Size, step: int) -> None:
        self.step, self.size = step, Size(frame_size.width // step, frame_size.height // step)
        self.framebuffer, self._buffers = GL.glGenFramebuffers(1), GL.glGenRenderbuffers(2)
        GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, self.framebuffer)
        colour = GL.GL_R8 if step == 1 else GL.GL_RG8, GL.GL_COLOR_ATTACHMENT0
        depth = GL.GL_DEPTH_COMPONENT32F, GL.GL_DEPTH_ATTACHMENT
        for buffer, (storage, attachment) in zip(self._buffers, (colour, depth), strict=True):
            GL.glBindRenderbuffer(GL.GL_RENDERBUFFER, buffer)
            GL.glRenderbufferStorage(GL.GL_RENDERBUFFER, storage, *self.size)
            GL.glFramebufferRenderbuffer(GL.GL_FRAMEBUFFER, attachment, GL.GL_RENDERBUFFER, buffer)

    def read(self) -> list[Samples]:
        samples = np.empty((self.size.height, self.size.width, self.step), np.uint8)
        GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, self.framebuffer)
        GL.glReadPixels(0, 0, *self.size, CHANNELS[self.step], GL.GL_UNSIGNED_BYTE, samples)
        return [np.ascontiguousarray(samples[..., channel]) for channel in range(self.step)]

    def delete(self) -> None:
        GL.glDeleteRenderbuffers(2, self._buffers)
        GL.glDeleteFramebuffers(1, [self.framebuffer])


class Painter:
    def __init__(self) -> None:
        self.driver = GL.glGetString(GL.GL_RENDERER).decode(errors="replace")
        self._shots: dict[int, _UploadedShot] = {}
        self._programs: dict[frozenset[str], ShaderProgram] = {}
        self._targets: list[Target] = []
        self._screen = _uploaded(WHOLE_SCREEN)
        GL.glPixelStorei(GL.GL_PACK_ALIGNMENT, 1)
        GL.glPixelStorei(GL.GL_UNPACK_ALIGNMENT, 1)
        GL.glDisable(GL.GL_MULTISAMPLE)
        GL.glDisable(GL.GL_DITHER)
        GL.glEnable(GL.GL_DEPTH_TEST)
        GL.glEnable(GL.GL_CULL_FACE)
        GL.glFrontFace(GL.GL_CW)  # counter-clockwise, with y down
        GL.glClearDepth(0.0)  # the depth buffer holds inverse depth
        self._program(views=True, backdrop=False, blended=True)  # a driver too old for it fails here

    def answer(self, request: Request) -> Picture | None:
        match request:
            case AddMesh():
                self._shots[request.mesh] = _UploadedShot(_uploaded(request.corners), request.views)
            case DropMesh():
                shot = self._shots.pop(request.mesh)
                shot.primitive._remove_from_context()
                for texture in shot.textures.values():
                    GL.glDeleteTextures(list(texture.handles.values()))
            case AddTexture():
                self._shots[request.mesh].textures[request.texture] = _texture(request)
            case DropTexture():
                texture = self._shots[request.mesh].textures.pop(request.texture)
                GL.glDeleteTextures(list(texture.handles.values()))
            case Draw():
                return self._draw(request)
        return None

    def _draw(self, request: Draw) -> Picture:
        if not self._targets or self._targets[0].size != request.size:
            while self._targets:
                self._targets.pop().delete()
            self._targets = [Target(request.size, step) for step in (1, 2)]
        for target in self._targets:
            self._paint(request, target)
        return Picture(*(plane for target in self._targets for plane in target.read()))

    def _paint(self, request: Draw, target: Target) -> None:
        GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, target.framebuffer)
        GL.glViewport(0, 0, *target.size)
        GL.glClear(GL.GL_DEPTH_BUFFER_BIT)
        bars, (width, height) = request.borders, request.size
        edges = bars.left, bars.top, width - bars.right, height - bars.bottom
        left, top, right, bottom = (-(-edge // target.step) for edge in edges)
        GL.glEnable(GL.GL_SCISSOR_TEST)
        GL.glScissor(left, top, max(right - left, 0), max(bottom - top, 0))
        GL.glDepthFunc(GL.GL_GREATER)
        self._draw_triangles(request, target, backdrop=False)
        GL.glDisable(GL.GL_SCISSOR_TEST)
        GL.glDepthFunc(GL.GL_GEQUAL)
        self._draw_triangles(request, target, backdrop=True)

    def _draw_triangles(self, request: Draw, target: Target, backdrop: bool) -> None:
        shot = self._shots[request.mesh]
        earlier, later = (shot.textures[index] for index in request.textures)
        program = self._program(views=shot.views, backdrop=backdrop, blended=earlier is not later)
        program._bind()
        uniforms = {
            **_camera_uniforms(request),
            # A chroma sample lies on the top left of its four pixels.
            "sample_shift": (target.step - 1) / np.array(request.size),
            "samples_per_texel": 2.0 / target.step,
            "last_texel": earlier.last_texel,
            "backdrop_u": earlier.backdrop[0],
            "backdrop_v": earlier.backdrop[1],
            "weight": request.weight,
        }
        sources = {
            "plane": "luma" if target.step == 1 else "chroma",
            "corners": "corners",
            "nearest": "nearest",
        }
        for first_unit, which, texture in ((0, "earlier", earlier), (len(sources), "later", later)):
            for unit, (name, part) in enumerate(sources.items(), first_unit):
                GL.glActiveTexture(GL.GL_TEXTURE0 + unit)
                GL.glBindTexture(GL.GL_TEXTURE_2D, texture.handles[part])
                uniforms[f"{which}_{name}"] = unit
        for name, value in uniforms.items():
            program.set_uniform(name, value)
        primitive = self._screen if backdrop else shot.primitive
        primitive._bind()
        GL.glDrawArrays(GL.GL_TRIANGLES, 0, len(primitive.positions))

    def _program(self, **switches: bool) -> ShaderProgram:
        defines = frozenset(name.upper() for name, on in switches.items() if on)
        if defines not in self._programs:
            sources = SHADERS / "shot.vert", SHADERS / "shot.frag"
            program = ShaderProgram(*map(str, sources), defines=dict.fromkeys(defines, 1))
            program._add_to_context()
            self._programs[defines] = program
        return self._programs[defines]


def _camera_uniforms(request: Draw) -> dict[str, Floats | float]:
    warp_gain = request.camera.warp_gain
    focal = request.camera.focal * (1 + warp_gain[WarpGain.ZOOM])
    right, down, forward = request.camera.camera_from_world
    return {
        "x_from_world": focal * (right + warp_gain[WarpGain.SHEAR] * down),
        "y_from_world": focal * (1 + warp_gain[WarpGain.STRETCH]) * down,
        "depth_from_world": forward,
        "radial": float(warp_gain[WarpGain.RADIAL]),
        "warp_x": warp_gain[[WarpGain.X_BY_XX, WarpGain.X_BY_XY, WarpGain.X_BY_YY]],
        "warp_y": warp_gain[[WarpGain.Y_BY_XX, WarpGain.Y_BY_XY, WarpGain.Y_BY_YY]],
        "warp_reach": request.warp_reach * request.half_screen,
        "half_screen": request.half_screen,
    }


def _uploaded(corners: Floats) -> Primitive:
    primitive = Primitive(corners)
    primitive._add_to_context()
    return primitive


def _texture(request: AddTexture) -> Texture:
    luma, u, v = request.doubled
    corners = request.corners.reshape(-1, 3).astype(np.float32)
    corners = np.pad(corners, ((0, CORNERS_PER_ROW - len(corners) % CORNERS_PER_ROW), (0, 0)))
    nearest = request.nearest if request.nearest.size else np.zeros((1, 1), np.float32)
    # Drivers may filter 8-bit textures in 8 bits, which darkens a frame by up to half a level.
    handles = {
        "luma": _gl_texture(luma[..., None], GL.GL_R16),
        "chroma": _gl_texture(np.dstack([u, v]), GL.GL_RG16),
        "corners": _gl_texture(corners.reshape(-1, CORNERS_PER_ROW, 3), GL.GL_RGB32F),
        "nearest": _gl_texture(nearest[..., None], GL.GL_R32F),
    }
    return Texture(handles, request.backdrop, (np.array(luma.shape[::-1]) - 3) / 2)


def _gl_texture(values: Floats, storage: int) -> int:
    height, width, channels = values.shape
    if max(width, height) > GL.glGetIntegerv(GL.GL_MAX_TEXTURE_SIZE):
        raise ValueError("a picture is too large for the driver")
    texture = int(GL.glGenTextures(1))
    GL.glBindTexture(GL.GL_TEXTURE_2D, texture)
    kind = GL.GL_UNSIGNED_BYTE if values.dtype == np.uint8 else GL.GL_FLOAT
    GL.glTexImage2D(GL.GL_TEXTURE_2D, 0, storage, width, height, 0, CHANNELS[channels], kind, values)
    for setting in (GL.GL_TEXTURE_MIN_FILTER, GL.GL_TEXTURE_MAG_FILTER):
        GL.glTexParameteri(GL.GL_TEXTURE_2D, setting, GL.GL_LINEAR)
    for setting in (GL.GL_TEXTURE_WRAP_S, GL.GL_TEXTURE_WRAP_T):
        GL.glTexParameteri(GL.GL_TEXTURE_2D, setting, GL.GL_CLAMP_TO_EDGE)
    return texture
