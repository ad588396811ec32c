"""What the keys and the mouse do."""

import math

import pygame

from meshreel.viewing.orbit import Orbit
from meshreel.viewing.player.panels import Panels, Wish
from meshreel.viewing.player.screen import Screen
from meshreel.viewing.player.transport import Transport

JUMP_SECONDS = 5
RADIANS_PER_PIXEL = math.radians(0.3)
ZOOM_PER_NOTCH = 1.15


class Controls:
    def __init__(self, transport: Transport, panels: Panels, screen: Screen) -> None:
        self._transport, self._panels, self._screen = transport, panels, screen
        self.open, self.show_keys, self.muted, self.seeking = True, True, False, False
        self.orbit: Orbit | None = None
        self._orbit_frames = range(0)  # of the shot that the orbit belongs to
        self._wireframe = self._path = self._dragging = False

    def wish(self) -> Wish:
        frame = self._transport.frame
        if frame not in self._orbit_frames:
            self.orbit = None
        model = self._panels.model_at(frame) if self.orbit else None
        baked = model is not None and model.baked
        return Wish(frame, self._screen.panel_size, self.orbit, self._wireframe, self._path, baked)

    def handle(self, event: pygame.event.Event) -> None:
        if event.type == pygame.QUIT:
            self.open = False
        elif event.type == pygame.KEYDOWN:
            self._press(event.key, bool(event.mod & pygame.KMOD_SHIFT))
        elif event.type == pygame.MOUSEBUTTONDOWN and event.button == pygame.BUTTON_LEFT:
            self.seeking = self._screen.is_on_bar(event.pos)
            self._dragging = not self.seeking
        elif event.type == pygame.MOUSEBUTTONUP and event.button == pygame.BUTTON_LEFT:
            self.seeking = self._dragging = False
        elif event.type == pygame.MOUSEMOTION and self._dragging and (orbit := self._leave_camera()):
            self.orbit = orbit.turned(-event.rel[0] * RADIANS_PER_PIXEL, event.rel[1] * RADIANS_PER_PIXEL)
        elif event.type == pygame.MOUSEWHEEL and (orbit := self._leave_camera()):
            self.orbit = orbit.zoomed(ZOOM_PER_NOTCH**event.precise_y)
        if self.seeking and event.type in (pygame.MOUSEBUTTONDOWN, pygame.MOUSEMOTION):
            begin, end = self._transport.begin, self._transport.end
            self._transport.seek(begin + self._screen.share_at(event.pos) * (end - begin))

    def _press(self, key: int, shifted: bool) -> None:
        transport = self._transport
        match key:
            case pygame.K_q | pygame.K_ESCAPE:
                self.open = False
            case pygame.K_SPACE:
                transport.toggle()
            case pygame.K_LEFT | pygame.K_RIGHT:
                direction = 1 if key == pygame.K_RIGHT else -1
                if shifted:
                    transport.seek(transport.seconds + direction * JUMP_SECONDS)
                else:
                    transport.show(transport.frame + direction)
            case pygame.K_HOME:
                transport.show(0)
            case pygame.K_END:
                transport.show(transport.frame_count - 1)
            case pygame.K_l:
                transport.looping = not transport.looping
            case pygame.K_m:
                self.muted = not self.muted
            case pygame.K_r:
                self.orbit = None
            case pygame.K_w:
                self._wireframe = not self._wireframe
            case pygame.K_c:
                self._path = not self._path
            case pygame.K_h:
                self.show_keys = not self.show_keys

    def _leave_camera(self) -> Orbit | None:
        """Return the free camera, which starts where the recorded one stands. A plain shot has none."""
        frame = self._transport.frame
        if self.orbit and frame in self._orbit_frames:
            return self.orbit
        model, self._orbit_frames = self._panels.model_at(frame), self._panels.frames_of_shot(frame)
        return model.orbit_from(frame) if model else None
