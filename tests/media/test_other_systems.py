"""What Windows does differently, acted out on whatever system runs the tests."""

import errno
import io
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest
from command_line import ROUGH, encoded, refusal, spawn, succeed
from made_media import greys, save_video

import meshreel
from meshreel.cli.console import Console
from meshreel.support import files

CP1252 = os.environ | {"PYTHONIOENCODING": "cp1252"}
# The libraries load first: each has a build of its own for Windows.
WITHOUT_UNIX = """
import os, signal, sys
vars(os).pop("O_TMPFILE", None)
import av, click, cv2, numba, scipy.sparse.linalg, threadpoolctl
names = "fork getuid geteuid killpg mkfifo pread pwrite fchmod sysconf".split()
for name in names + [name for name in dir(os) if name.startswith("sched_")]:
    vars(os).pop(name, None)
for name in ("SIGHUP", "SIGKILL", "SIGPIPE"):
    vars(signal).pop(name, None)
sys.modules.update(dict.fromkeys(["fcntl", "grp", "pwd", "resource", "termios"]))
from meshreel.cli import main
main()
"""


@pytest.fixture(scope="module")
def reel(tmp_path_factory):
    return encoded(save_video(tmp_path_factory.mktemp("reel") / "in.mp4", greys(2)), *ROUGH)[0]


def test_batch_expands_a_pattern_itself(tmp_path):
    (folder := tmp_path / "trip [2]").mkdir()
    for name in ("b.mp4", "a.mp4", "._a.mp4", "c.txt"):
        (folder / name).write_bytes(b"")
    done = spawn("batch", folder / "*.mp4", folder / "*.mov", "-o", tmp_path / "reels")
    rows = done.stdout.decode().splitlines()[1:-1]
    assert [row.removeprefix(f"{folder}{os.sep}").split()[0] for row in rows] == ["a.mp4", "b.mp4", "*.mov"]


def test_names_outside_the_code_page_are_escaped(reel, tmp_path):
    done = spawn("decode", reel, "-o", tmp_path / "é靴.y4m", "--renderer", "cpu", env=CP1252)
    assert done.returncode == 0, done.stderr
    assert b"\xe9\\u9774.y4m: 2 frames" in done.stdout


def test_batch_reads_its_encoders_in_any_code_page(tmp_path):
    (tmp_path / "é靴.mp4").write_bytes(b"")
    done = spawn("batch", tmp_path / "é靴.mp4", "-o", tmp_path / "reels", "--json", env=CP1252)
    assert b"\\u00e9\\u9774.mp4 is empty" in done.stdout


def test_progress_needs_no_escape_codes(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := io.StringIO())
    screen.isatty = lambda: True
    with Console() as console:
        console.progress("reading", 1, 2)
        console.notices(["brief"])
    lines = []
    for written in screen.getvalue().split("\n")[:-1]:
        lines.append("")
        for stroke in written.split("\r"):
            lines[-1] = stroke + lines[-1][len(stroke) :]
    assert "###" in screen.getvalue() and "\x1b" not in screen.getvalue()
    assert lines[0].rstrip().endswith(" s") and lines[1:] == ["meshreel: note: brief"]


@pytest.mark.parametrize("name", ["out.y4m", "pngs"])
def test_an_output_that_is_open_elsewhere(reel, tmp_path, monkeypatch, name):
    def replace(old, new, real=os.replace):
        if tmp_path / name in (old, new) and next(is_open, False):
            error = PermissionError(errno.EACCES, "Access is denied")
            error.winerror = 5
            raise error
        real(old, new)

    def size():
        return sum(path.stat().st_size for path in tmp_path.rglob("*") if path.is_file())

    command = ("decode", reel, "-o", tmp_path / name, "-y", "--renderer", "cpu")
    succeed(*command, "--frames", 1)
    before = size()
    monkeypatch.setattr(files.os, "replace", replace)
    monkeypatch.setattr(files, "time", SimpleNamespace(sleep=lambda seconds: None))
    is_open = iter([True] * 100)
    assert "open in another program" in refusal(*command)
    assert (os.listdir(tmp_path), size()) == ([name], before)
    is_open = iter([True] * 2)  # a virus scanner lets go
    succeed(*command)
    assert size() > before


def test_a_closed_pipe_as_windows_reports_it(reel, monkeypatch):
    def write(data):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(sys, "stdout", SimpleNamespace(buffer=SimpleNamespace(write=write), isatty=bool))
    with pytest.raises(BrokenPipeError):
        meshreel.decode(reel, "-", renderer="cpu")


def test_pipes_carry_every_byte_without_the_calls_that_only_unix_has(tmp_path):
    def run(*arguments, **options):
        command = [sys.executable, "-c", WITHOUT_UNIX, *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, env=CP1252, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    # Text mode would change the line ends, and stop at Ctrl-Z.
    frames = b"".join(b"FRAME\n" + byte * 384 for byte in (b"\n", b"\r", b"\x1a"))
    header = b"YUV4MPEG2 W16 H16 F30:1 Ip A1:1 C420jpeg XCOLORRANGE=FULL\n"
    flags = ("--quality", 100, "--preset", "fast", "--mode", "plain")
    run("encode", "-", "-o", tmp_path / "out.reel", *flags, input=header + frames)
    piped = run("decode", "-", "-o", "-", "--renderer", "cpu", input=(tmp_path / "out.reel").read_bytes())
    assert piped == header + frames
