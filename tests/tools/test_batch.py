"""Many clips, in local processes and on a real Dask cluster that listens on loopback only."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import pytest
from command_line import COMMAND, call, refusal, succeed
from made_media import noise, save_video
from programs import missing

FLAGS = ("--mode", "plain", "--preset", "fast", "--quality", "40")


@pytest.fixture
def clips(tmp_path):
    return [save_video(tmp_path / f"clip {count}.mp4", noise(count)) for count in (2, 3, 4)]


def encoded_alone(clip):
    succeed("encode", clip, "-o", clip.with_name("alone.reel"), "-y", *FLAGS)
    return clip.with_name("alone.reel").read_bytes()


def statuses(done):
    return [clip["status"] for clip in done.json["clips"]]


def test_a_bad_clip_stops_no_other_and_a_rerun_skips_what_is_done(clips, tmp_path):
    (tmp_path / "bad.mp4").write_text("no video")
    folder = tmp_path / "reels"
    done = call("batch", tmp_path / "bad.mp4", *clips, "-o", folder, "--jobs", 2, "--json", *FLAGS)
    assert (done.status, statuses(done)) == (1, ["failed", "encoded", "encoded", "encoded"])
    assert "holds text" in done.json["clips"][0]["error"]
    assert json.loads((folder / "meshreel-batch.json").read_text()) == done.json
    reels = [folder / f"{clip.stem}.reel" for clip in clips]
    assert [reel.read_bytes() for reel in reels] == [encoded_alone(clip) for clip in clips]

    reels[1].write_bytes(reels[1].read_bytes()[:-1])
    reels[2].write_text("someone's notes")
    done = call("batch", *clips, "-o", folder, "--json", *FLAGS)
    assert statuses(done) == ["skipped", "encoded", "failed"]
    assert (reels[1].read_bytes(), reels[2].read_text()) == (encoded_alone(clips[1]), "someone's notes")
    assert "0 encoded, 2 skipped, 0 failed" in succeed("batch", *clips[:2], "-o", folder).out


def test_two_clips_may_not_share_an_output(tmp_path):
    assert "would both become" in refusal("batch", "a/clip.mp4", "b/Clip.mov", "-o", tmp_path / "reels")


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


@pytest.mark.unix
def test_a_cluster_survives_the_loss_of_a_worker(clips, tmp_path):
    try:
        import psutil
        from distributed import Client
    except ImportError:
        missing("distributed")

    def stop(process):
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    def start(*command, **streams):
        environment = {**os.environ, "TMPDIR": str(tmp_path)}
        process = subprocess.Popen(command, cwd=tmp_path, env=environment, start_new_session=True, **streams)
        stack.callback(stop, process)
        return process

    def scheduler_address():
        with suppress(OSError, ValueError):
            return json.loads((tmp_path / "scheduler.json").read_text())["address"]

    dask, private = (sys.executable, "-m", "dask"), ("--host", "127.0.0.1", "--no-dashboard")
    private += ("--dashboard-address", "127.0.0.1:0")  # the status pages are served even with no dashboard
    with ExitStack() as stack:
        start(*dask, "scheduler", *private, "--port", "0", "--scheduler-file", "scheduler.json")
        address = wait_for(scheduler_address)
        workers = [
            start(*dask, "worker", address, *private, "--nthreads", "1", "--no-nanny") for _ in range(2)
        ]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=300)
        arguments = ("batch", *clips, "-o", "reels", "--scheduler", address, "--json", *FLAGS)
        batch = start(*COMMAND, *arguments, stdout=subprocess.PIPE)

        def is_encoding():
            with suppress(psutil.NoSuchProcess):
                return any("encode" in child.cmdline() for child in psutil.Process(workers[0].pid).children())

        wait_for(is_encoding)
        stop(workers[0])
        summary = json.loads(batch.communicate(timeout=600)[0])
    assert (batch.returncode, summary["encoded"]) == (0, len(clips))
    for clip in clips:
        assert (tmp_path / "reels" / f"{clip.stem}.reel").read_bytes() == encoded_alone(clip)
