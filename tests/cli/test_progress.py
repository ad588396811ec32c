"""The bar and its time left, by a clock that the test turns."""

import io
import sys
from types import SimpleNamespace

import pytest

from meshreel.cli import console
from meshreel.cli.console import ENCODING, Console, duration_text
from meshreel.tools.time_left import Phase, TimeLeft

PHASES = (Phase(("a", "b"), 0.2), Phase(("c",), 0.3), Phase(("d",), 0.5, "d"))


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(console, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def said(monkeypatch, clock, reports, terminal, **options):
    monkeypatch.setattr(sys, "stderr", screen := io.StringIO())
    screen.isatty = lambda: terminal
    with Console(**options) as shown:
        for clock.now, *report in reports:
            shown.progress(*report)
    return screen.getvalue()


def test_a_job_at_its_usual_shares_is_foretold_exactly():
    forecast, left = TimeLeft(PHASES), []
    for now, *report in (0, "a", 0, 0), (5, "b", 1, 2), (20, "c", 0, 0), (50, "d", 0, 8), (75, "d", 4, 8):
        forecast.report(*report, now)
        left.append(forecast.seconds_left(now))
    assert left == [None, None, *map(pytest.approx, (80, 50, 25))]


def test_a_skipped_phase_is_free_and_an_overrun_never_shows_as_the_end():
    forecast = TimeLeft(PHASES)
    forecast.report("c", 0, 0, 0)
    forecast.report("d", 0, 8, 30)
    assert forecast.seconds_left(30) == pytest.approx(50)
    assert forecast.seconds_left(300) > 20
    forecast.report("d", 4, 8, 300)
    assert forecast.seconds_left(300) > 100 and forecast.seconds_left(900) > 20


def test_a_stage_of_two_phases_does_not_turn_the_job_back():
    forecast = TimeLeft((Phase(("a",), 0.2), Phase(("b",), 0.7), Phase(("a",), 0.1)))
    for now, stage in (0, "a"), (20, "b"), (90, "a"):
        forecast.report(stage, 0, 0, now)
    assert forecast.seconds_left(90) == pytest.approx(10)


def test_a_terminal_has_one_bar_for_a_whole_encode(monkeypatch, clock):
    stages = [stage for phase in ENCODING for stage in phase.stages]
    reports = [(10 * step + done, stage, done, 9) for step, stage in enumerate(stages) for done in (0, 5)]
    bars = [
        line for line in said(monkeypatch, clock, reports, True, phases=ENCODING).split("\r") if "[" in line
    ]
    filled = [bar.count("#") for bar in bars]
    assert filled == sorted(filled) and filled[0] == 0 and filled[-1] > 20 and bars[-1].endswith(" s left")


def test_a_log_gets_a_plain_line_now_and_then_and_quiet_gets_none(monkeypatch, clock):
    reports = [(done, "decoding", done, 40) for done in range(41)]
    assert said(monkeypatch, clock, reports, False).splitlines() == [
        "decoding       15 of 40, about 25 s left",
        "decoding       30 of 40, about 10 s left",
        "decoding       40.0 s",
    ]
    assert said(monkeypatch, clock, reports, True, quiet=True) == ""


def test_durations():
    assert list(map(duration_text, (0, 99, 100, 3599, 4000))) == [
        "1 s",
        "99 s",
        "2 min",
        "1 h 0 min",
        "1 h 7 min",
    ]
