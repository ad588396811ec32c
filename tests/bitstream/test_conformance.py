import hashlib
import json
import shutil

import pytest
from made_scenes import CONFORMANCE, conformance

from bitstream_spec import regenerate, stages
from meshreel.bitstream import read_reel
from meshreel.decoder.textures import texture_pictures
from meshreel.support.threads import limited_threads

HASHES = json.loads((CONFORMANCE / "hashes.json").read_text())
SEALS = {  # these never change
    1: "177a45af7338bb14b136591df44b594a87b78b470fa8394353daad8fd1ee8563",
    2: "85bbffcfb3c9a714bc172b5a8744d2b5de602fa728720ef16621b4d8dc00d514",
}


def seal(folder, version):
    hashes, digest = json.loads((folder / "hashes.json").read_text()), hashlib.sha256()
    for file in sorted(folder.glob(f"v{version}_*.reel")):
        digest.update(file.name.encode() + file.read_bytes() + hashes[file.name].encode())
    return digest.hexdigest()


def test_streams_and_hashes_are_as_released():
    assert {version: seal(CONFORMANCE, version) for version in regenerate.RELEASED_VERSIONS} == SEALS


def test_regenerating_leaves_a_released_version_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(regenerate, "FOLDER", shutil.copytree(CONFORMANCE, tmp_path / "streams"))
    for version in SEALS:
        monkeypatch.setattr(regenerate, "VERSION", version)
        with pytest.raises(SystemExit, match="frozen"):
            regenerate.main()
    monkeypatch.setattr(regenerate, "VERSION", 99)
    regenerate.main()
    assert (regenerate.FOLDER / "v99_layers.reel").exists()
    assert {version: seal(regenerate.FOLDER, version) for version in SEALS} == SEALS


@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.parametrize("name", sorted(path.name for path in CONFORMANCE.glob("*.reel")))
def test_stream_decodes_to_its_hash(name, threads):
    with limited_threads(threads):
        assert regenerate.frames_hash((CONFORMANCE / name).read_bytes()) == HASHES[name]


def test_the_vectors_for_each_stage_are_what_this_decoder_gives():
    assert stages.LISTING.read_text() == stages.listing()


def test_residuals_run_into_both_clamps():
    reel = read_reel(conformance("predicted"))
    luma = texture_pictures(reel.shots[0], reel.format.size)[3].y
    assert min((luma == 0).sum(), (luma == 255).sum()) > 20


def test_a_skipped_chunk_changes_nothing_and_no_other_stream_repeats_one():
    assert HASHES["v1_skippable.reel"] == HASHES["v1_plain.reel"]
    assert HASHES["v2_skippable.reel"] == HASHES["v2_layers.reel"]
    assert len(set(HASHES.values())) == len(list(CONFORMANCE.glob("*.reel"))) - 2
