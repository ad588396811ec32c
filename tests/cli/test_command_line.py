"""What every command promises: quick help, one-line refusals, quiet, JSON and a thread limit."""

import os
import subprocess
import sys

import click
import cv2
import pytest
from command_line import ROUGH, call, encoded, refusal, spawn, succeed
from made_media import greys, noise, save_video
from threadpoolctl import threadpool_info

import meshreel
from meshreel.cli import COMMANDS
from meshreel.cli.options import ByteCount
from meshreel.support.compile_cache import private_folder
from meshreel.support.threads import limited_threads, thread_count

KERNEL = """
from meshreel.support import compile_cache
from meshreel.cli.console import Console
from meshreel.support.compiled import kernel

def twice(x):
    return 2 * x

compile_cache.OWN_PACKAGES = ("__main__",)
with Console():
    print(kernel(twice)(21))
"""


@pytest.fixture(scope="module")
def reel(tmp_path_factory):
    return encoded(save_video(tmp_path_factory.mktemp("reel") / "in.mp4", noise(4)), *ROUGH)[0]


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_examples(command):
    assert f"meshreel {command}" in succeed(command, "--help").out.partition("Examples:")[2]


def test_help_and_info_load_no_heavy_library(reel):
    for arguments in (["--help"], ["info", reel]):
        done = spawn(*arguments, env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"})
        loaded = {line.split("|")[-1].strip() for line in done.stderr.decode().splitlines()}
        assert done.returncode == 0 and "click" in loaded
        assert not loaded & {"numba", "cv2", "av", "scipy"}


@pytest.mark.parametrize(
    ("words", "offered"), [("meshreel dec", "decode"), ("meshreel encode --mode p", "plain")]
)
def test_shell_completion(words, offered):
    asked = {"_MESHREEL_COMPLETE": "bash_complete", "COMP_WORDS": words, "COMP_CWORD": str(words.count(" "))}
    assert spawn(env={**os.environ, **asked}).stdout.decode() == f"plain,{offered}\n"


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("30000", 30_000),
        ("30k", 30_000),
        (" 30 KB", 30_000),
        ("31.6k", 31_600),
        ("1.5M", 1_500_000),
        ("2KiB", 2048),
    ],
)
def test_sizes_as_people_type_them(text, count):
    assert ByteCount().convert(text, None, None) == count


@pytest.mark.parametrize("text", ["", "k", "0", "-5", "30.000", "30,000", "1,5M", "1e4", "30kbps", "nan"])
def test_a_doubtful_size_is_not_guessed(text):
    with pytest.raises(click.BadParameter):
        ByteCount().convert(text, None, None)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("encode a", "--output"),
        ("encode a -o b --size 30k --psnr 30", "only one"),
        ("encode a -o b --psnr nan", "--psnr"),
        ("encode a -o b --quality 101", "--quality"),
        ("encode a -o b --fps 29,97", "30000/1001"),
        ("encode a -o b --fps 1/0", "30000/1001"),
        ("encode a -o b --mode plain --textures 2", "--textures"),
        ("decode a -o b --scale 0", "--scale"),
        ("decode a -o b --scale 2 --reference c", "--reference"),
        ("decode a -o - --json", "standard output"),
        ("transcode", "No such command"),
    ],
)
def test_a_wrong_call_exits_2(arguments, cause):
    assert cause in refusal(*arguments.split(), status=2)


def test_bad_inputs_get_one_line(reel, tmp_path):
    source, output = reel.with_name("in.mp4"), tmp_path / "out.mp4"
    assert "no such file" in refusal("encode", tmp_path / "gone\nagain.mp4", "-o", output)
    assert "no such file" in refusal("decode", tmp_path / "gone.reel", "-o", output)
    assert "is a directory" in refusal("info", tmp_path)
    for command in (["info", source], ["verify", source], ["compare", reel, source]):
        assert "in.mp4: not a .reel file" in refusal(*command)
    assert "frames are 0 to 3" in refusal("decode", reel, "-o", output, "--start", 4)
    assert "limits" in refusal("decode", reel, "-o", output, "--scale", "1e300")
    assert os.listdir(tmp_path) == []


def test_results_and_progress_keep_to_their_streams(reel, tmp_path):
    arguments = (
        "encode",
        reel.with_name("in.mp4"),
        "-o",
        tmp_path / "out.reel",
        "-y",
        "--json",
        "--mode=plain",
    )
    loud, quiet = succeed(*arguments), succeed(*arguments, "--quiet")
    assert "reading" in loud.err and quiet.err == ""
    info = succeed("info", tmp_path / "out.reel", "--json").json
    assert loud.json["bytes"] == info["bytes"] == (tmp_path / "out.reel").stat().st_size
    assert info["psnr"] == pytest.approx(loud.json["psnr"], abs=0.001)
    assert info["psnr"] == pytest.approx(meshreel.compare(arguments[1], arguments[3]).psnr, abs=0.001)
    assert (info["width"], info["height"], info["frames"], info["modelled_frames"]) == (96, 64, 4, 0)
    assert sum(info["bytes_by_part"].values()) == info["bytes"]
    assert "96x64" in call("info", reel).out


@pytest.mark.parametrize("limit", [1, 3])
def test_the_thread_limit_reaches_every_library(reel, tmp_path, limit):
    seen, before = set(), (cv2.getNumThreads(), thread_count())

    def look(*_):
        seen.update({thread_count(), cv2.getNumThreads()})
        assert all(pool["num_threads"] <= limit for pool in threadpool_info())

    meshreel.decode(reel, tmp_path / "out.y4m", threads=limit, progress=look)
    assert seen == {limit}
    assert (cv2.getNumThreads(), thread_count()) == before


@pytest.mark.parametrize(
    ("size", "asked", "used"), [((96, 64), None, 12), ((1920, 1080), None, 8), ((1920, 1080), 10, 10)]
)
def test_large_frames_are_encoded_on_fewer_threads_unless_asked(tmp_path, size, asked, used):
    source, seen = tmp_path / "in.mp4", {}
    save_video(source, greys(1, *size))

    def look(*_):
        seen["latest"] = thread_count()

    with limited_threads(12):
        meshreel.encode(
            source, tmp_path / "out.reel", mode="plain", preset="fast", threads=asked, progress=look
        )
    assert seen["latest"] == used


@pytest.mark.unix
def test_compiling_is_announced_once_and_cached_where_nothing_else_is_writable(tmp_path):
    (tmp_path / "trial.py").write_text(KERNEL)
    environment = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA")}
    # Root can write anywhere, so Numba is told of no place but the one that a user provides.
    environment |= {"TMPDIR": str(tmp_path), "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator"}
    first, second = (
        subprocess.run(
            [sys.executable, tmp_path / "trial.py"], env=environment, capture_output=True, text=True
        )
        for _ in range(2)
    )
    assert (first.stdout, first.stderr.count("compiling")) == ("42\n", 1)
    assert (second.stdout, second.stderr) == ("42\n", "")
    assert list(tmp_path.glob("meshreel-*/*/*.nbi"))


@pytest.mark.unix
def test_a_folder_that_others_can_write_is_no_cache(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    usual = private_folder()
    usual.chmod(0o777)
    assert private_folder() != usual
