"""The window's layout, and everything drawn in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import pygame

from meshreel.scene.video import Size, VideoFormat
from meshreel.support.arrays import Samples

BAR_HEIGHT, MARGIN, LINE_HEIGHT, FONT_SIZE = 52, 12, 20, 21
SMALLEST = Size(480, 360)
SMALLEST_PANEL_SIDE = 640  # small clips open enlarged to about this
BACKGROUND, TRACK, ACCENT, TEXT = (16, 17, 20), (70, 74, 82), (255, 190, 40), (235, 235, 235)
SHADE = (0, 0, 0, 170)
KEYS = (
    ("Space", "pause"),
    ("Left, Right", "step; Shift: 5 s"),
    ("Home, End", "first, last"),
    ("L, M", "loop, mute"),
    ("Drag, scroll", "orbit, zoom"),
    ("R", "recorded camera"),
    ("W, C", "wireframe, path"),
    ("H, Q", "hide keys, quit"),
)


@dataclass(frozen=True)
class Status:
    share: float  # of the clip that has played
    left: str
    right: str
    show_keys: bool


class Screen:
    def __init__(self, video_format: VideoFormat, panel_count: int) -> None:
        self._count = panel_count
        self._shape = float(video_format.size.width * video_format.sample_aspect), video_format.size.height
        width, height = self._shape
        desktop_width, desktop_height = pygame.display.get_desktop_sizes()[0]
        fitting = min(
            0.95 * desktop_width / panel_count / width, (0.9 * desktop_height - BAR_HEIGHT) / height
        )
        scale = min(max(1, SMALLEST_PANEL_SIDE // max(width, height)), fitting)
        size = round(panel_count * width * scale), round(height * scale) + BAR_HEIGHT
        pygame.display.set_mode(tuple(map(max, size, SMALLEST)), pygame.RESIZABLE)
        font = pygame.font.Font(None, FONT_SIZE)
        self._text = lru_cache(64)(lambda words, colour=TEXT: font.render(words, True, colour))

    @property
    def surface(self) -> pygame.Surface:
        surface = pygame.display.get_surface()
        assert surface is not None
        return surface

    @property
    def panel_size(self) -> Size:
        (width, height), room = self._shape, self.surface.get_rect()
        scale = min(room.width / self._count / width, (room.height - BAR_HEIGHT) / height)
        return Size(*(max(2, round(side * scale) // 2 * 2) for side in self._shape))

    def is_on_bar(self, position: tuple[int, int]) -> bool:
        return position[1] >= self.surface.get_height() - BAR_HEIGHT

    def share_at(self, position: tuple[int, int]) -> float:
        track = self._track()
        return (position[0] - track.left) / track.width

    def draw(self, panels: Sequence[Samples], status: Status) -> None:
        self.surface.fill(BACKGROUND)
        room = self.surface.get_rect()
        for index, rgb in enumerate(panels):
            height, width = rgb.shape[:2]
            left, top = (
                (room.width - self._count * width) // 2 + index * width,
                (room.height - BAR_HEIGHT - height) // 2,
            )
            self.surface.blit(pygame.image.frombuffer(rgb.data, (width, height), "RGB"), (left, top))
            if self._count > 1:
                label = self._text(("source", "decoded")[index])
                place = label.get_rect(topright=(left + width - MARGIN, top + MARGIN))
                self._shade(place.inflate(MARGIN, MARGIN // 2))
                self.surface.blit(label, place)
        if status.show_keys:
            self._draw_keys()
        self._draw_bar(status)
        pygame.display.flip()

    def _track(self) -> pygame.Rect:
        width, height = self.surface.get_size()
        return pygame.Rect(MARGIN, height - BAR_HEIGHT + MARGIN, max(width - 2 * MARGIN, 1), 4)

    def _draw_bar(self, status: Status) -> None:
        track = self._track()
        played = round(track.width * status.share)
        self.surface.fill(TRACK, track)
        self.surface.fill(ACCENT, (*track.topleft, played, track.height))
        pygame.draw.circle(self.surface, ACCENT, (track.left + played, track.centery), 7)
        left, right = self._text(status.left), self._text(status.right)
        self.surface.blit(left, (track.left, track.bottom + MARGIN))
        if left.get_width() + MARGIN + right.get_width() <= track.width:
            self.surface.blit(right, (track.right - right.get_width(), track.bottom + MARGIN))

    def _draw_keys(self) -> None:
        keys, meanings = [self._text(key, ACCENT) for key, _ in KEYS], [self._text(what) for _, what in KEYS]
        first, second = (max(text.get_width() for text in column) + MARGIN for column in (keys, meanings))
        self._shade(pygame.Rect(0, 0, MARGIN + first + second, MARGIN + LINE_HEIGHT * len(KEYS)))
        for row, (key, meaning) in enumerate(zip(keys, meanings, strict=True)):
            top = 2 * MARGIN // 3 + row * LINE_HEIGHT
            self.surface.blits([(key, (MARGIN, top)), (meaning, (MARGIN + first, top))])

    def _shade(self, area: pygame.Rect) -> None:
        shade = pygame.Surface(area.size, pygame.SRCALPHA)
        shade.fill(SHADE)
        self.surface.blit(shade, area)
