"""Opens the window and runs it."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pygame

from meshreel.bitstream import read_reel
from meshreel.bitstream.reel_file import compression_ratio, naming_file, reel_bytes
from meshreel.media.sound import open_sound
from meshreel.media.timing import Timeline
from meshreel.metrics.reference import open_reference
from meshreel.support.colours import BLACK, Matte, matte_colour
from meshreel.support.errors import OutputError
from meshreel.support.files import PathLike, shown
from meshreel.support.progress import Progress
from meshreel.viewing.player.controls import Controls
from meshreel.viewing.player.easel import Easel
from meshreel.viewing.player.panels import Panels
from meshreel.viewing.player.screen import Screen, Status
from meshreel.viewing.player.speaker import Speaker
from meshreel.viewing.player.transport import Transport

POLL_SECONDS = 0.004
KEY_REPEAT_MS = 400, 40  # delay, then interval
NO_SCREEN_DRIVERS = ("dummy", "offscreen")  # what SDL falls back on


def play(
    source: PathLike,
    reference: PathLike | None,
    progress: Progress,
    notify: Callable[[Iterable[str]], None],
    matte: Matte | None = None,
) -> None:
    """Play a `.reel` file until its window is closed."""
    behind = BLACK if matte is None else matte_colour(matte)
    data = reel_bytes(source)
    with naming_file(source), ExitStack() as stack:
        reel = read_reel(data)
        stack.callback(pygame.quit)
        _open_display()
        original = (
            None
            if reference is None
            else stack.enter_context(open_reference(reference, reel, progress, behind))
        )
        speaker, notices = None, []
        if reel.sound:
            try:
                with _silenced_stderr():
                    speaker = Speaker(stack.enter_context(open_sound(reel.sound)))
            except pygame.error:
                notices.append("playing without sound: no sound device opens")
        notify(notices)
        ratio = compression_ratio(
            reel.figures.jpeg_bytes, len(data), len(reel.sound.data) if reel.sound else 0
        )
        figures = f"{ratio:.{0 if ratio >= 10 else 1}f}:1 against JPEG, {reel.figures.psnr:.1f} dB"
        panels = Panels(reel, original, behind)
        screen = Screen(reel.format, panels.count)
        _run(Transport(Timeline(reel.timing)), panels, screen, speaker, shown(Path(source).name), figures)


def _run(
    transport: Transport, panels: Panels, screen: Screen, speaker: Speaker | None, name: str, figures: str
) -> None:
    controls, easel = Controls(transport, panels, screen), Easel(panels)
    on_screen: Status | None = None
    while controls.open:
        held = controls.seeking or not easel.pictures
        transport.tick(held)
        events = pygame.event.get()
        for event in events:
            controls.handle(event)
        if speaker:
            speaker.follow(transport, audible=transport.playing and not (held or controls.muted))
        fresh, status = easel.update(controls.wish()), _status(transport, controls, panels, figures)
        if fresh or status != on_screen or any(event.type == pygame.WINDOWEXPOSED for event in events):
            screen.draw(easel.pictures, status)
            on_screen = status
        _set_title(name if transport.playing or easel.busy else f"{name}, frame {transport.frame}")
        easel.rest(POLL_SECONDS)


def _status(transport: Transport, controls: Controls, panels: Panels, figures: str) -> Status:
    states = {
        "paused": not transport.playing,
        "loop": transport.looping,
        "muted": controls.muted,
        "free view": controls.orbit is not None,
        "no model here": not panels.is_modelled(transport.frame),
    }
    words = [
        f"frame {transport.frame} of {transport.frame_count}",
        *(word for word, on in states.items() if on),
    ]
    return Status(transport.share, ", ".join(words), figures, controls.show_keys)


def _set_title(title: str) -> None:
    if pygame.display.get_caption()[:1] != (f"{title} - meshreel",):
        pygame.display.set_caption(f"{title} - meshreel")


def _open_display() -> None:
    try:
        with _silenced_stderr():
            pygame.display.init()
        driver = pygame.display.get_driver()
    except pygame.error:
        driver = None
    if driver is None or (driver in NO_SCREEN_DRIVERS and os.environ.get("SDL_VIDEODRIVER") != driver):
        raise OutputError("no display to play on: write a video with `meshreel decode IN.reel -o OUT.mp4`")
    if driver == "x11":  # or SDL shows the window through OpenGL, at 8 ms a frame where that is software
        os.environ.setdefault("SDL_FRAMEBUFFER_ACCELERATION", "0")
    pygame.font.init()
    pygame.key.set_repeat(*KEY_REPEAT_MS)


@contextmanager
def _silenced_stderr() -> Iterator[None]:
    """ALSA and Wayland print about every device that SDL tries."""
    kept = os.dup(2)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)
