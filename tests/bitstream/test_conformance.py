import hashlib
import json

import pytest
from made_scenes import CONFORMANCE, conformance

from meshreel.bitstream import read_reel
from meshreel.decoder.drawing import Decoder
from meshreel.decoder.textures import TexturePictures
from meshreel.threads import limited_threads

HASHES = json.loads((CONFORMANCE / "hashes.json").read_text())


@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.parametrize("name", sorted(path.name for path in CONFORMANCE.glob("*.reel")))
def test_stream_decodes_to_its_hash(name, threads):
    digest = hashlib.sha256()
    with limited_threads(threads):
        for picture in Decoder(read_reel((CONFORMANCE / name).read_bytes()), "cpu").pictures():
            digest.update(b"".join(plane.tobytes() for plane in picture))
    assert digest.hexdigest() == HASHES[name]


def test_corrections_run_into_both_clamps():
    reel = read_reel(conformance("predicted"))
    luma = TexturePictures(reel.shots[0], reel.format.size)[3].y
    assert min((luma == 0).sum(), (luma == 255).sum()) > 20


def test_each_tool_changes_the_picture_and_a_skipped_chunk_does_not():
    assert HASHES["v1_skippable.reel"] == HASHES["v1_plain.reel"]
    assert len(set(HASHES.values())) == len(list(CONFORMANCE.glob("*.reel"))) - 1
