import json
import re
import shlex
from pathlib import Path

import click
from true_scene import CLIP, view_shot, write_shots

from meshreel.cli import group, run

PAGE = (Path(__file__).parents[2] / "docs/viewing.md").read_text()


def test_the_examples_run(tmp_path, monkeypatch, few_looks):
    monkeypatch.chdir(tmp_path)
    CLIP.write(Path("clip.mp4"))
    write_shots(Path("clip.reel"), view_shot())
    for line in "".join(re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)).splitlines():
        assert run(shlex.split(line)[1:]) == 0, line
    frames = json.loads(Path("scene/transforms.json").read_text())["frames"]
    assert [Path("scene", frame["file_path"]) for frame in frames] == sorted(Path("scene/images").iterdir())


def test_no_option_is_left_out():
    common = {"--output", "--overwrite", "--threads", "--quiet", "--json"}
    for name in ("demo", "play", "export"):
        for option in group.get_command(click.Context(group), name).params:
            assert (
                isinstance(option, click.Argument)
                or option.opts[-1] in common
                or f"`{option.opts[-1]}" in PAGE
            )
