"""The published figures: the docs say what the JSON holds, and the JSON what was measured."""

import shutil
import sys

import pytest

from benchmarks.results import clips
from benchmarks.results.__main__ import MEASURES
from benchmarks.results.measuring import setup
from benchmarks.results.measuring.commands import Failed, on_cores, run
from benchmarks.results.measuring.lab import OF_A_PEER, OF_TIME, Lab, Measure
from benchmarks.results.pages import speed
from benchmarks.results.pages.ratios import ratio
from benchmarks.results.pages.writing import BLOCKS, MARKED, outdated, pages
from benchmarks.results.plan import PARTS
from benchmarks.results.store import ROOT, Store

MACHINE = {"cores": 2, "processor": "any", "memory_gb": 1, "system": "any"}
SETUP = {"commit": "abc", "sources": "old", "libraries": {}, "machine": MACHINE}
CURVE = {"points": [{"bytes": 1000 * 2**step, "psnr": 30 + 3 * step, "vmaf": 50 + step} for step in range(4)]}
HUNGRY = """
import os, tempfile, time
with tempfile.TemporaryFile() as file:
    held = os.urandom(60_000_000)
    file.write(held[:20_000_000])
    time.sleep(0.6)
print(len(os.sched_getaffinity(0)))
"""


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "results.json")


def put_point(store, clip, crf, size, psnr, asked=None):
    point = {"bytes": size, "asked": asked or size, "psnr": psnr, "worst_psnr": 20, "vmaf": 52}
    point |= {"frames": 9, "modelled_frames": 9, "longest_shot": {"rms_px": None}}
    store.put(clip, clips.at_crf(crf), point, SETUP)
    store.put(clip, "SVT-AV1", CURVE, SETUP)


def test_the_docs_say_what_was_measured():
    assert [path.name for path, _ in outdated(Store(), ROOT)] == [], "run `make tables`"


def test_every_table_stands_once_and_every_job_has_a_measure():
    marked = [name for page in pages(ROOT) for name in MARKED.findall(page.read_text(encoding="utf-8"))]
    assert sorted(marked) == sorted(BLOCKS)
    assert {name for jobs in PARTS.values() for _, name in jobs} <= set(MEASURES)


def test_a_changed_figure_outdates_its_tables_and_its_plot(tmp_path):
    changed = Store(shutil.copy(ROOT / "docs" / "results.json", tmp_path / "results.json"))
    put_point(changed, "lego_orbit", 50, 1234, 33)
    put_point(changed, "lego_orbit", 40, 2345, 36)
    assert {"README.md", "results.md", "rates-held-out.svg"} <= {
        path.name for path, _ in outdated(changed, ROOT)
    }


def test_with_no_measurements_every_table_says_so(store):
    assert [name for name, block in BLOCKS.items() if "not measured" not in block(store).lower()] == []


def test_a_mean_counts_whole_clips_and_says_how_many(store):
    put_point(store, "lego_orbit", 50, 1000, 33)
    put_point(store, "lego_orbit", 40, 1280, 36)
    put_point(store, "gum_orbit", 50, 9000, 33)
    assert "| **Mean** | **0.40** (1 of 3 clips) |" in BLOCKS["held-out"](store)
    assert "| `gum_orbit` | CRF 50 | SVT-AV1 | PSNR | 4.50 |" in BLOCKS["losses"](store)


def test_a_ratio_is_not_extrapolated_nor_flattered_by_a_tiny_file(store):
    put_point(store, "hotel", 50, 100, 33, asked=2000)
    put_point(store, "hotel", 40, 8000, 42)
    assert ratio(store, "hotel", clips.at_crf(50)) == pytest.approx(0.8)
    assert ratio(store, "hotel", clips.at_crf(40)) == "beyond its curve"
    store.put("hotel", "SVT-AV1, finer", {"points": [{"bytes": 32_000, "psnr": 45}]}, SETUP)
    assert ratio(store, "hotel", clips.at_crf(40)) == pytest.approx(0.5)


def test_times_of_other_sources_are_not_compared(store):
    store.put("kitchen", "SVT-AV1, timed", {"seconds": 2}, SETUP)
    store.put("kitchen", "encode", {"seconds": 9}, SETUP | {"commit": "later"})
    assert speed.ENCODE_TIME(store, "kitchen") == 4.5
    store.put("kitchen", "encode", {"seconds": 9}, SETUP | {"sources": "new"})
    assert speed.ENCODE_TIME(store, "kitchen") == "not measured"


def test_a_run_resumes_and_takes_again_only_what_is_stale_or_failed(tmp_path, monkeypatch):
    taken, now = [], dict(SETUP)
    monkeypatch.setattr("benchmarks.results.measuring.lab.current_setup", now.copy)
    monkeypatch.setattr("benchmarks.results.measuring.lab.sources_digest", lambda: now["sources"])

    def measure(name):
        def take(lab, clip):
            taken.append(name)
            if name == "broken":
                raise Failed("no")
            return {"bytes": 1}

        return take

    fields = {"peer": OF_A_PEER, "bytes": ("sources",), "time": OF_TIME, "broken": OF_A_PEER}
    measures = {name: Measure(measure(name), depends_on) for name, depends_on in fields.items()}

    def taken_by_a_run(**changes):
        taken.clear()
        now.update(changes)
        lab = Lab(tmp_path, tmp_path, Store(tmp_path / "results.json"), measures, print)
        for name in ("peer", "bytes", "time"):
            assert lab.figures("clip", name)["bytes"] == 1
        with pytest.raises(Failed):
            lab.figures("clip", "broken")
        return taken

    assert taken_by_a_run() == ["peer", "bytes", "time", "broken"]
    assert taken_by_a_run(commit="other") == ["broken"]
    assert taken_by_a_run(machine="other") == ["time", "broken"]
    assert taken_by_a_run(sources="other") == ["bytes", "time", "broken"]


def test_only_the_codecs_sources_make_a_measurement_stale(tmp_path):
    def digest_after(name):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(name)
        return setup.sources_digest(tmp_path)

    first = digest_after("codec/a.py")
    assert digest_after("docs/a.md") == digest_after("codec/__pycache__/a.nbi") == first
    assert digest_after("codec/meshreel/tools/bench/peers.py") == first
    assert digest_after("core/a.py") != first


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_commands_memory_nameless_files_and_cores_are_its_own(tmp_path):
    (tmp_path / "hungry.py").write_text(HUNGRY)
    with on_cores(1):
        done = run(module="hungry", PYTHONPATH=str(tmp_path))
    assert done.output == "1\n" and 19 <= done.cost["disk_mb"] <= 21 and 60 <= done.cost["memory_mb"] < 110
    with pytest.raises(Failed, match="No module named absent"):
        run(module="absent")
