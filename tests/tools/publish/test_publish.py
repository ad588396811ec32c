"""`meshreel publish`, up to the folder. tests/web shows the result in a browser."""

import base64
import gzip
import hashlib
import io
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tarfile
import urllib.request
import zipfile
from html.parser import HTMLParser
from pathlib import Path
from types import SimpleNamespace

import click
import numpy as np
import pytest
from command_line import COMMAND, refusal, succeed
from hatchling.builders.wheel import WheelBuilder
from PIL import Image
from true_scene import plain_shot, view_shot, write_shots

import meshreel
from bitstream_spec.regenerate import FOLDER
from meshreel.cli import group
from meshreel.tools.publish import dav1d, script
from meshreel.tools.publish.server import Server
from meshreel_samples.clip import CubeClip

ROOT = Path(__file__).parents[3]
PLAYER = {"index.html", "mesh-reel.js", "mesh-reel-worker.js"}
WASM, REAL_HASH = b"stands for dav1d", dav1d.WASM_HASH
MOST_SCRIPT_BYTES = 80_000  # gzipped: with dav1d's 170 kB, that makes 250
ELSEWHERE = ("--decoder-url", "/shared/av1.wasm")


@pytest.fixture(autouse=True)
def npm(tmp_path, monkeypatch):
    """Stands in for npm, and lists its calls. It packs `npm.wasm`, or fails if that is None."""

    def run(command, cwd, **_):
        run.calls.append(command[1:3])
        if run.wasm is None:
            raise subprocess.CalledProcessError(1, command)
        with tarfile.open(Path(cwd, "ogv.tgz"), "w:gz") as archive:
            for name, data in {
                dav1d.WASM_MEMBER: run.wasm,
                **dict.fromkeys(dav1d.LICENCE_MEMBERS, b"BSD"),
            }.items():
                entry = tarfile.TarInfo(f"package/{name}")
                entry.size = len(data)
                archive.addfile(entry, io.BytesIO(data))

    run.calls, run.wasm = [], WASM
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(dav1d, "which", lambda name: name)
    monkeypatch.setattr(dav1d, "run", run)
    monkeypatch.setattr(dav1d, "_cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setattr(
        dav1d, "WASM_HASH", f"sha384-{base64.b64encode(hashlib.sha384(WASM).digest()).decode()}"
    )
    return run


@pytest.fixture
def reel(tmp_path):
    return write_shots(tmp_path / "shoe.reel", view_shot())


def attributes(folder):
    class Finder(HTMLParser):
        def handle_starttag(self, tag, pairs):
            found.update(pairs if tag == "mesh-reel" else ())

    found = {}
    Finder().feed(Path(folder, "index.html").read_text())
    return found


def test_the_folder_holds_all_that_the_printed_lines_name(reel):
    printed = succeed("publish", reel, "-o", "site").out
    assert set(os.listdir("site")) == PLAYER | {"shoe.reel", "shoe.webp", *dav1d.FILES}
    assert Path("site/shoe.reel").read_bytes() == reel.read_bytes()
    assert Path("site/dav1d.wasm").read_bytes() == WASM
    assert attributes("site") == {
        "src": "shoe.reel",
        "poster": "shoe.webp",
        "alt": "shoe",
        "width": "320",
        "height": "240",
    }
    assert printed[printed.index("<script") :].strip() in Path("site/index.html").read_text()
    assert re.search(rf"400,000 bytes\s+\.reel file\s+{reel.stat().st_size:,} bytes", printed)
    poster = np.array(Image.open("site/shoe.webp").convert("RGB"), int)
    assert np.abs(poster - meshreel.open(reel)[0]).mean() < 5


def test_frames_are_encoded_with_a_model_and_the_sources_bytes_are_stated(reel, monkeypatch):
    def encode(source, destination, **settings):
        asked.update(settings)
        shutil.copy(reel, destination)
        return SimpleNamespace(notices=["a notice"])

    asked = {}
    Path("clip.mp4").write_bytes(bytes(1234))
    monkeypatch.setattr(meshreel, "encode", encode, raising=False)
    report = succeed("publish", "clip.mp4", "-o", "site", "--quality", 70, "--no-audio", "--json").json
    assert asked.items() >= {"mode": "model", "quality": 70, "audio": False}.items()
    assert (report["source_bytes"], report["bytes"]) == (1234, reel.stat().st_size)
    assert report["notices"] == ["a notice"]


def test_a_folder_with_no_model_is_refused_unless_plain_is_allowed():
    os.mkdir("my frames")
    for index in range(2):
        Image.fromarray(CubeClip(2, (64, 48)).truth(index).y).save(f"my frames/{index}.png")
    Path("my frames/notes.txt").write_text("no frame")
    assert "no model" in refusal("publish", "my frames", "-o", "site", "-q")
    assert not os.path.exists("site")
    report = meshreel.publish("my frames", "site", mode="auto", preset="fast")
    assert report.source_bytes == sum(path.stat().st_size for path in Path("my frames").glob("*.png"))
    assert "my-frames.reel" in report.files
    assert "plain shot" in report.notices[-1]


def test_a_poster_keeps_transparency_and_a_video_gets_controls(tmp_path):
    meshreel.publish(FOLDER / "v2_alpha_layers.reel", "clear")
    assert Image.open("clear/v2_alpha_layers.webp").getextrema()[3] == (0, 255)
    meshreel.publish(write_shots(tmp_path / "film.reel", plain_shot(), view_shot()), "film")
    assert "controls" in attributes("film")


def test_npm_is_asked_once_and_again_if_the_cache_is_spoilt(reel, npm):
    for folder in ("a", "b"):
        meshreel.publish(reel, folder)
    assert npm.calls == [["pack", dav1d.PACKAGE]]
    Path("cache/dav1d.wasm").write_bytes(b"spoilt")
    meshreel.publish(reel, "c")
    assert (len(npm.calls), Path("c/dav1d.wasm").read_bytes()) == (2, WASM)


def test_another_decoder_from_npm_is_refused(reel, npm):
    npm.wasm = b"something else"
    assert "not the one expected" in refusal("publish", reel, "-o", "site")
    assert os.listdir() == [reel.name]


@pytest.mark.parametrize("cause", ["npm is not installed", "failed"])
def test_without_npm_the_page_names_the_cdn_and_the_command_says_so(reel, npm, monkeypatch, cause):
    npm.wasm = None
    if "installed" in cause:
        monkeypatch.setattr(dav1d, "which", lambda name: None)
    said = succeed("publish", reel, "-o", "site").err
    assert cause in said and dav1d.CDN_URL in said
    assert attributes("site")["decoder"] == dav1d.CDN_URL
    assert not Path("site/dav1d.wasm").exists()


def test_a_decoder_url_overrides_npm(reel, npm):
    assert succeed("publish", reel, "-o", "site", "--decoder-url", '/a"b.wasm?x&y').err == ""
    assert (attributes("site")["decoder"], npm.calls) == ('/a"b.wasm?x&y', [])


def test_overwriting_replaces_an_earlier_page_and_nothing_else(reel):
    succeed("publish", reel, "-o", "site")
    other = shutil.copy(reel, "boot.reel")
    assert "already exists" in refusal("publish", other, "-o", "site")
    succeed("publish", other, "-o", "site", "-y", *ELSEWHERE)
    assert set(os.listdir("site")) == PLAYER | {"boot.reel", "boot.webp"}
    assert "holds the input" in refusal("publish", "site/boot.reel", "-o", "site", "-y")
    shutil.copy(reel, "site/sandal.reel")
    assert "sandal.reel" in refusal("publish", other, "-o", "site", "-y")


@pytest.mark.parametrize(
    ("flags", "words", "status"),
    [
        (["cut.reel"], "cut.reel", 1),
        (["absent.reel"], "absent.reel", 1),
        (["shoe.reel", "--quality", 50], "--quality has no meaning", 2),
        (["shoe.reel", "--decoder-url", "javascript:alert(1)"], "https://", 2),
        (["shoe.reel", "--port", 8000], "--serve", 2),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(reel, flags, words, status):
    Path("cut.reel").write_bytes(reel.read_bytes()[:-9])
    assert words in refusal("publish", *flags, "-o", "site", status=status)
    assert sorted(os.listdir()) == ["cut.reel", "shoe.reel"]


def test_the_manual_leaves_out_no_option():
    own, shared = (group.get_command(click.Context(group), name).params for name in ("publish", "encode"))
    flags = {option.opts[-1] for option in own} - {option.opts[-1] for option in shared}
    assert len(flags) > 3
    assert all(f"`{flag}" in (ROOT / "docs/web.md").read_text() for flag in flags)


def test_a_port_in_use_is_refused_before_any_work(reel):
    with Server(".") as other:
        assert "cannot serve" in refusal(
            "publish", reel, "-o", "site", "--serve", "--port", other.server_port
        )
    assert not os.path.exists("site")


@pytest.mark.unix
def test_serve_shows_the_folder_on_loopback_until_interrupted(reel):
    command = [*COMMAND, "publish", reel, "-o", "site", "--serve", *ELSEWHERE]
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, preexec_fn=restore) as process:
        try:
            url = next(line for line in process.stdout if line.startswith("Serving")).split()[2]
            assert url.startswith("http://127.0.0.1:")
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                f"{url}mesh-reel.js"
            ) as reply:
                assert reply.headers["Content-Type"] == "text/javascript"
                assert reply.read() == Path("site/mesh-reel.js").read_bytes()
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0


def test_a_wheel_holds_the_modules_and_finds_them_outside_the_checkout(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    zipfile.ZipFile(wheel).extractall("installed")
    code = (
        "from meshreel.tools.publish import script as s; print(s.source_folder(), *map(s.joined, s.ENTRIES))"
    )
    alone = os.environ | {"PYTHONPATH": str(tmp_path / "installed"), "PYTHONUTF8": "1"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=alone, encoding="utf-8")
    folder = tmp_path / "installed/meshreel/tools/publish"
    assert printed == f"{folder / 'modules'} {' '.join(map(script.joined, script.ENTRIES))}\n"
    assert (folder / "page.html").exists()


def test_python_and_javascript_pin_the_same_decoder_and_the_script_stays_small():
    assert REAL_HASH in script.joined(script.ENTRIES[0])
    assert (
        "ogv@" + json.loads((ROOT / "web/package.json").read_text())["dependencies"]["ogv"] == dav1d.PACKAGE
    )
    assert (
        sum(len(gzip.compress(script.joined(entry).encode())) for entry in script.ENTRIES) < MOST_SCRIPT_BYTES
    )
