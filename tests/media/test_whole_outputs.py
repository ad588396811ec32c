"""Outputs appear whole or not at all, and nothing that was there before is lost."""

import os
import signal
import subprocess
import sys

import pytest
from command_line import COMMAND, ROUGH, encoded, refusal, spawn, succeed
from made_media import greys, noise, save_video
from PIL import Image

from meshreel.support import files
from meshreel.support.errors import OutputError

# Decodes as the command does, but says when it is half done and then waits to be stopped.
STALLING_DECODE = """
import sys, time
from meshreel.cli import console, main
def stall(self, stage, done, total):
    if done == total // 2:
        print(flush=True)
        time.sleep(600)
console.Console.progress = stall
main()
"""


@pytest.fixture(scope="module")
def reel(tmp_path_factory):
    return encoded(save_video(tmp_path_factory.mktemp("reel") / "in.mp4", noise(20)), *ROUGH)[0]


def limit_file_size():
    """Writes past this size fail, as they do on a full disk."""
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))


@pytest.mark.unix
def test_an_existing_output_needs_yes(reel, tmp_path):
    output = tmp_path / "out.y4m"
    output.write_bytes(b"precious")
    output.chmod(0o600)
    assert "already exists" in refusal("decode", reel, "-o", output)
    assert "already exists" in refusal("encode", reel.with_name("in.mp4"), "-o", output)
    assert output.read_bytes() == b"precious"
    succeed("decode", reel, "-o", output, "-y")
    assert output.read_bytes().startswith(b"YUV4MPEG2")
    assert output.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("link", [None, os.link, os.symlink])
def test_the_input_is_never_overwritten(reel, tmp_path, link):
    source = save_video(tmp_path / "in.mp4", greys(2))
    before, alias = source.read_bytes(), tmp_path / "alias.mp4" if link else source
    if link:
        link(source, alias)
    assert "never overwritten" in refusal("encode", source, "-o", alias, "-y")
    assert "never overwritten" in refusal("encode", alias, "-o", source, "-y")
    assert "never overwritten" in refusal("decode", reel, "--reference", source, "-o", alias, "-y")
    with source.open("rb") as redirected:
        assert b"never overwritten" in spawn("encode", "-", "-o", alias, "-y", stdin=redirected).stderr
    assert source.read_bytes() == before


def test_the_frames_of_an_input_folder_are_never_overwritten(reel, tmp_path):
    Image.fromarray(greys(1)[0]).save(tmp_path / "000000.png")
    assert "never overwritten" in refusal("encode", tmp_path, "-o", tmp_path / "000000.png", "-y")
    assert "never overwritten" in refusal("decode", reel, "--reference", tmp_path, "-o", tmp_path, "-y")
    for _ in range(2):
        succeed("encode", tmp_path, "-o", tmp_path / "among.reel", "-y")


def test_a_folder_is_replaced_only_if_it_holds_decoded_frames(reel, tmp_path):
    folder = tmp_path / "pngs"
    succeed("decode", reel, "-o", folder)
    assert "already exists" in refusal("decode", reel, "-o", folder)
    succeed("decode", reel, "-o", folder, "-y", "--frames", 2)
    assert sorted(os.listdir(folder)) == ["000000.png", "000001.png"]
    (folder / "holiday.png").write_bytes(b"precious")
    assert "holiday.png" in refusal("decode", reel, "-o", folder, "-y")
    assert (len(os.listdir(folder)), os.listdir(tmp_path)) == (3, ["pngs"])


@pytest.mark.unix
def test_hopeless_outputs_are_named(reel, tmp_path):
    os.mkfifo(tmp_path / "pipe.y4m")
    assert "device or a pipe" in refusal("decode", reel, "-o", tmp_path / "pipe.y4m", "-y")
    assert "does not exist" in refusal("decode", reel, "-o", tmp_path / "no" / "out.mp4")
    assert ".mp4, .mkv or .y4m" in refusal("decode", reel, "-o", tmp_path / "out.avi")
    assert "is a folder" in refusal("encode", reel.with_name("in.mp4"), "-o", tmp_path, "-y")


@pytest.mark.parametrize(
    ("name", "how"),
    [("out.mp4", "SIGINT"), ("pngs", "SIGTERM"), ("out.y4m", "SIGKILL")],
)
@pytest.mark.unix
def test_a_stopped_decode_changes_nothing(reel, tmp_path, name, how):
    number = getattr(signal, how)
    succeed("decode", reel, "-o", tmp_path / name, "--frames", 1)

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    before = contents()
    command = [sys.executable, "-c", STALLING_DECODE, "decode", reel, "-o", tmp_path / name, "-y"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # background jobs ignore it
    ) as process:
        assert process.stdout.readline() == b"\n"
        process.send_signal(number)
        complaint = process.stderr.read()
    assert process.returncode in (128 + number, -number)
    assert complaint == (b"meshreel: error: interrupted\n" if number == signal.SIGINT else b"")
    after = contents()
    if number == signal.SIGKILL:  # where files cannot be nameless, a hidden draft remains
        after = {path: data for path, data in after.items() if path.suffix != ".part"}
    assert after == before


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv", "out.y4m", "pngs"])
@pytest.mark.unix
def test_a_full_disk_leaves_nothing(reel, tmp_path, name):
    done = spawn("decode", reel, "-o", tmp_path / name, preexec_fn=limit_file_size)
    assert done.returncode == 1
    assert done.stderr.decode() == f"meshreel: error: cannot write {tmp_path / name}: file too large\n"
    assert os.listdir(tmp_path) == []


@pytest.mark.unix
def test_a_full_temporary_folder_is_named(reel):
    done = spawn("compare", reel.with_name("in.mp4"), reel, preexec_fn=limit_file_size)
    assert (done.returncode, done.stderr.count(b"\n")) == (1, 1)
    assert b"TMPDIR" in done.stderr


@pytest.mark.parametrize("nameless", [True, False])
def test_a_file_that_appears_meanwhile_is_kept(tmp_path, monkeypatch, nameless):
    if not nameless:
        monkeypatch.setattr(files, "_open_nameless", lambda folder: None)
    with pytest.raises(OutputError, match="already exists"), files.whole_file(tmp_path / "out") as file:
        file.write(b"ours")
        (tmp_path / "out").write_bytes(b"theirs")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"out": b"theirs"}
    files.write_whole(tmp_path / "out", b"ours", overwrite=True)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"out": b"ours"}


def test_a_reader_that_leaves_ends_the_pipe_quietly(reel):
    with subprocess.Popen(
        [*COMMAND, "decode", reel, "-o", "-"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        assert process.stdout.read(9) == b"YUV4MPEG2"
        process.stdout.close()
        assert process.stderr.read() == b""
