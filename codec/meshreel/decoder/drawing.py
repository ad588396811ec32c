"""A scene to pictures, in order or at random."""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from itertools import accumulate, groupby, tee
from operator import add
from threading import BoundedSemaphore

import cv2
import numpy as np

from meshreel.bitstream.limits import MAX_PIXELS, MAX_SIDE
from meshreel.decoder.between import camera_at
from meshreel.decoder.renderers import RendererName, choose_renderer, make_renderer
from meshreel.decoder.stores import RecentPictures
from meshreel.media.alpha import OPAQUE, shown_over
from meshreel.media.pictures import colour_levels, crop, plane_shapes
from meshreel.scene.layered import LayeredPictures
from meshreel.scene.reel import Alpha, ModelShot, Reel, Shot
from meshreel.scene.video import Frame, Picture, Size
from meshreel.support.arrays import Samples
from meshreel.support.colours import BLACK, Colour
from meshreel.support.errors import OutputError
from meshreel.support.memory import release_freed_memory
from meshreel.support.threads import parallel_map, thread_count

OPEN_SHOTS = 3  # kept ready for seeking
PICTURES_AHEAD = 4  # more frames of a layered shot, to give threads work while one descends the layers


def scaled_sizes(size: Size, scale: float) -> tuple[Size, Size]:
    """Return the even size that frames are drawn at, and what is left of it without their padding."""
    drawn = Size(*(2 * max(1, round(side * scale / 2)) for side in size.even()))
    return drawn, Size(*(max(1, new - round(old % 2 * scale)) for new, old in zip(drawn, size, strict=True)))


def check_scale(reel: Reel, scale: float) -> None:
    if not 0 < scale < math.inf:
        raise ValueError(f"scale must be a positive number, not {scale}")
    size, _ = scaled_sizes(reel.format.size, min(scale, MAX_SIDE))
    if scale > 1 and (max(size) > MAX_SIDE or size.width * size.height > MAX_PIXELS):
        raise OutputError(
            f"a scale of {scale:g} passes the limits of {MAX_SIDE} pixels a side and {MAX_PIXELS:,} in all"
        )


class Decoder:
    """Draws a reel at `scale` times its size. A position counts frames, and may lie between two."""

    def __init__(
        self,
        reel: Reel,
        renderer: RendererName = "cpu",
        scale: float = 1,
        positions: Iterable[float] | None = None,
        matte: Colour = BLACK,
    ) -> None:
        """`positions` are those that will be asked for, if not every frame: OpenGL starts only if needed."""
        self.reel, self._matte = reel, colour_levels(matte, reel.format)
        self._starts = [0, *accumulate(shot.frame_count for shot in reel.shots)]
        self.drawn_frames = sum(_drawn_count(*group) for group in self._by_shot(positions))
        self.renderer, self.notices = choose_renderer(renderer, self.drawn_frames > 0)
        self._frame_size = reel.format.size.even()
        self._scaled_size, self.size = scaled_sizes(reel.format.size, scale)
        # Drawing smaller would alias, so frames are drawn whole and then averaged down.
        self._drawn_size = self._scaled_size if scale > 1 else self._frame_size
        opener = partial(_seekable_shot, reel.shots, self.renderer, self._frame_size, self._drawn_size)
        self._open_shot = lru_cache(OPEN_SHOTS)(opener)

    def picture(self, position: float) -> Picture:
        return self.flattened(self.frame(position))

    def pictures(self, positions: Iterable[float] | None = None) -> Iterator[Picture]:
        return map(self.flattened, self.frames(positions))

    def flattened(self, frame: Frame) -> Picture:
        """Return a frame over this decoder's matte."""
        return shown_over(frame, self._matte, self.reel.format.full_range)

    def frame(self, position: float) -> Frame:
        """Draw one frame from anywhere. Safe to call from any thread."""
        index = self._shot_at(position)
        planes = (draw(position - self._starts[index]) for draw in self._open_shot(index))
        return self._finished(self.reel.shots[index].alpha, *planes)

    def frames(self, positions: Iterable[float] | None = None) -> Iterator[Frame]:
        """Draw rising positions, or every frame, on all cores and holding one shot at a time."""
        for shot, times in self._by_shot(positions):
            planes = _colour_and_alpha(shot)
            cores = BoundedSemaphore(thread_count())  # each plane has its own threads, and they share these
            drawn = map(partial(self._shot_pictures, cores), planes, tee(times, len(planes)))
            yield from map(partial(self._finished, shot.alpha), *drawn)
            release_freed_memory()

    def forget(self) -> None:
        """Free the shots that were kept ready for seeking."""
        self._open_shot.cache_clear()

    def _by_shot(self, positions: Iterable[float] | None) -> Iterator[tuple[Shot, Iterator[float]]]:
        """Yield each shot with the times, from its start, of the positions that lie in it."""
        for shot, group in groupby(
            range(self._starts[-1]) if positions is None else positions, self._shot_at
        ):
            yield self.reel.shots[shot], map(partial(add, -self._starts[shot]), group)

    def _shot_pictures(
        self, cores: BoundedSemaphore, shot: Shot, times: Iterable[float]
    ) -> Iterator[Picture]:
        def run(job: Callable[[], Picture | None]) -> Picture | None:
            with cores:
                return job()

        if isinstance(shot, ModelShot):
            frames = _ModelFrames(shot, self.renderer, self._frame_size, self._drawn_size, forwards=True)
            done = parallel_map(run, frames.jobs(times))
            return (picture for picture in done if picture is not None)
        latest = RecentPictures(shot.pictures, memory_bytes=0)
        pictures = (latest[math.floor(time)] for time in times)
        if shot.pictures.size == self._drawn_size:
            return pictures
        return parallel_map(partial(_stretched, size=self._drawn_size), pictures)

    def _shot_at(self, position: float) -> int:
        return bisect_right(self._starts, position) - 1

    def _finished(self, levels: Alpha | None, colour: Picture, alpha: Picture | None = None) -> Frame:
        if levels is None or alpha is None:
            return Frame(self._at_size(colour))
        plane = cv2.LUT(alpha.y, _alpha_table(levels.clear, levels.opaque))
        return Frame(self._at_size(colour), self._at_size(alpha._replace(y=plane)).y, levels.matte)

    def _at_size(self, picture: Picture) -> Picture:
        if picture.size != self._scaled_size:
            shapes = zip(picture, plane_shapes(self._scaled_size), strict=True)
            picture = Picture(
                *(cv2.resize(p, shape[::-1], interpolation=cv2.INTER_AREA) for p, shape in shapes)
            )
        return crop(picture, self.size)


@lru_cache
def _alpha_table(clear: int, opaque: int) -> Samples:
    span = opaque - clear
    return (((np.arange(256).clip(clear, opaque) - clear) * OPAQUE + span // 2) // span).astype(np.uint8)


def _colour_and_alpha(shot: Shot) -> list[Shot]:
    return [shot, shot.alpha.shot] if shot.alpha else [shot]


def _drawn_count(shot: Shot, times: Iterable[float]) -> int:
    """Count the frames that a renderer must draw."""
    if not isinstance(shot, ModelShot):
        return 0
    own = set(shot.picture_frames.tolist()) if isinstance(shot.pictures, LayeredPictures) else set()
    return sum(time not in own for time in times)


def _seekable_shot(
    shots: tuple[Shot, ...], renderer: RendererName, frame_size: Size, size: Size, index: int
) -> list[Callable[[float], Picture]]:
    return [_seekable(plane, renderer, frame_size, size) for plane in _colour_and_alpha(shots[index])]


def _seekable(shot: Shot, renderer: RendererName, frame_size: Size, size: Size) -> Callable[[float], Picture]:
    if isinstance(shot, ModelShot):
        return _ModelFrames(shot, renderer, frame_size, size, forwards=False)
    recent = RecentPictures(shot.pictures)
    return lambda time: _stretched(recent[math.floor(time)], size)


class _ModelFrames:
    """A modelled shot's frames. The renderer draws those that are no layered picture."""

    def __init__(
        self, shot: ModelShot, name: RendererName, frame_size: Size, size: Size, forwards: bool
    ) -> None:
        from meshreel.decoder.textures import texture_pictures  # loads Numba

        self._pictures, self._size = texture_pictures(shot, frame_size, forwards), size
        self._renderer = make_renderer(name, shot, self._pictures, frame_size)
        self._layered = isinstance(shot.pictures, LayeredPictures)

    def __call__(self, time: float) -> Picture:
        from meshreel.render.cpu import own_frame

        geometry = self._renderer.geometry
        own = own_frame(geometry, self._pictures, time, self._size) if self._layered else None
        return own or self._renderer.draw(camera_at(geometry.cameras, time), time, self._size)

    def jobs(self, times: Iterable[float]) -> Iterator[Callable[[], Picture | None]]:
        """Yield the making of each frame. A picture is made a little early, or all threads would wait."""
        from meshreel.decoder.playing import PlayedLayers

        waiting: deque[Callable[[], Picture]] = deque()
        prepared, ahead = -1, thread_count() + PICTURES_AHEAD * self._layered
        for time in times:
            earlier, later, _ = self._renderer.geometry.blend(time)
            if isinstance(self._pictures, PlayedLayers):
                for number in range(max(earlier, prepared + 1), later + 1):
                    self._pictures.expect(number)
            elif later > prepared:
                yield partial(self._renderer.prepare, later)
            prepared = later
            waiting.append(partial(self, time))
            if len(waiting) > ahead:
                yield waiting.popleft()
        yield from waiting


def _stretched(picture: Picture, size: Size) -> Picture:
    if picture.size == size:
        return picture
    from meshreel.render.resample import stretch  # loads Numba, which most plain files never need

    return stretch(picture, size)
