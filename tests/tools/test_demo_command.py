import re
import shutil
from pathlib import Path

import av
import cv2
import trimesh

import meshreel
from meshreel.cli import run
from meshreel.tools.demo import FILES, FOLDER, SITE
from meshreel.tools.publish import dav1d


def test_the_demo_leaves_what_it_says_and_spares_an_earlier_run(
    encoded_cube, tmp_path, monkeypatch, capsys, few_looks
):
    # The shared encode stands in for the demo's own, which `make test-all` runs.
    monkeypatch.setattr("meshreel.tools.demo.DEMO_CLIP", encoded_cube.source)
    monkeypatch.setattr(
        "meshreel.tools.demo.encode", lambda _, reel, **__: shutil.copy(encoded_cube.reel, reel)
    )
    monkeypatch.setattr(dav1d, "find_dav1d", lambda: dav1d.Dav1d(b"stands for dav1d", b""))
    monkeypatch.chdir(tmp_path)
    Path(FOLDER).mkdir()
    assert run(["demo"]) == 0
    printed = capsys.readouterr().out
    reel, video, model, report = paths = [Path(f"{FOLDER}-2", name) for name in FILES]
    assert all(str(path) in printed for path in paths)
    assert not any(Path(FOLDER).iterdir())
    assert "generated" in printed
    assert str(reel.parent / SITE / "index.html") in printed
    assert (reel.parent / SITE / reel.name).read_bytes() == reel.read_bytes()

    figures = encoded_cube.report
    assert f"{figures.psnr:.2f} dB" in printed
    assert f"{figures.psnr:.2f} dB" in report.read_text()
    assert int(re.search(r"(\d+):1", printed)[1]) == round(figures.ratio)
    assert len(trimesh.load(model, force="mesh").faces) > 50
    with av.open(str(video)) as container:
        frames = [frame.to_ndarray(format="rgb24") for frame in container.decode(video=0)]
    assert len(frames) == figures.frames
    assert cv2.PSNR(frames[30][:, 320:].copy(), meshreel.open(reel)[30]) > 30

    assert run(["demo", "-o", f"{FOLDER}-2"]) == 1
    assert "already exists" in capsys.readouterr().err
