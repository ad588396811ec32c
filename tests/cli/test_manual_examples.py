"""The examples in the manual run as they are written, and it leaves out no option."""

import os
import re
import shlex
import subprocess
from glob import glob
from pathlib import Path

import click
import cv2
import pytest
from command_line import COMMAND, succeed
from made_media import noise, save_video
from PIL import Image

import meshreel
from meshreel.cli import group
from meshreel.encoder.presets import PRESETS
from meshreel.tools.bench import measuring

pytestmark = pytest.mark.usefixtures("light_effort")

DOCS = Path(__file__).parents[2] / "docs"
COMMANDS = ("encode", "decode", "info", "compare", "verify", "bench", "batch")


def blocks(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)
    assert found
    return found


@pytest.fixture
def footage(tmp_path, monkeypatch):
    monkeypatch.setitem(PRESETS, "medium", PRESETS["fast"])
    monkeypatch.chdir(tmp_path)
    scene = cv2.resize(noise(1, 20, 12)[0], (160, 96), interpolation=cv2.INTER_CUBIC)
    frames = [scene[8:72, step:][:, :96] for step in range(6)]
    for folder in ("frames", "videos"):
        os.mkdir(folder)
    save_video(tmp_path / "clip.mp4", frames)
    # Two frames are too few for a model, so only the examples on clip.mp4 pay for one.
    save_video(tmp_path / "videos" / "clip.mp4", frames[:2])
    for index, frame in enumerate(frames[:2]):
        Image.fromarray(frame).save(f"frames/{index}.png")


@pytest.mark.unix
def test_the_commands_page(footage, monkeypatch):
    monkeypatch.setitem(measuring.RATES, "ordinary", (50,))  # bench has tests of its own
    monkeypatch.setattr(measuring, "installed_peers", lambda: [measuring.SVT_AV1])
    for line in "".join(blocks("commands.md", "sh")).splitlines():
        if "|" in line:
            script = line.replace("meshreel", shlex.join(COMMAND), 1)
            subprocess.run(["bash", "-o", "pipefail", "-c", script], check=True, capture_output=True)
        else:
            succeed(*(name for word in shlex.split(line)[1:] for name in glob(word) or [word]))


def test_the_python_page(footage):
    exec("\n".join(blocks("python.md", "python")), {})
    assert len(os.listdir("pngs")) == 3


def test_every_option_and_name_is_in_the_manual():
    page = (DOCS / "commands.md").read_text()
    for name in COMMANDS:
        for option in group.get_command(click.Context(group), name).params:
            assert isinstance(option, click.Argument) or any(f"`{flag}" in page for flag in option.opts)
    assert all(
        name in (DOCS / "python.md").read_text() and getattr(meshreel, name) for name in meshreel.__all__
    )
