"""The JavaScript decoder's modules as they stand, in Chromium, against the specification's vectors."""

import json
import random
import sys
from pathlib import Path

import pytest
from shop import Shop, Visitor

from bitstream_spec.regenerate import FOLDER, frames_hash
from meshreel.bitstream import read_reel
from meshreel.support.errors import FormatError
from meshreel.tools.publish.script import source_folder

sys.path.append(str(Path(__file__).parents[1] / "bitstream"))
from mutations import mutated

STREAMS = sorted(path.name for path in FOLDER.glob("*.reel"))
HASHES, STAGES = (json.loads((FOLDER / name).read_text()) for name in ("hashes.json", "stages.json"))
MOST_PIXELS = 1 << 16
# These streams are too small to fill a cache, so one test shrinks the caches.
NO_ROOM = {
    "src/decoder/picture-store.js": (b"this.#capacity = Math.max(", b"this.#capacity = 2 || ("),
    "src/render/references/drawer.js": (b"CACHE_BYTES = 10e6", b"CACHE_BYTES = 0"),
}
DAMAGED = "The file is damaged"


@pytest.fixture(scope="module")
def call(request, driver, wasm):
    modules = source_folder().rglob("*.js")
    files = {f"src/{path.relative_to(source_folder()).as_posix()}": path.read_bytes() for path in modules}
    files |= {"dav1d.wasm": wasm, "conformance.js": Path(__file__).with_name("conformance.js").read_bytes()}
    for name, (usual, least) in getattr(request, "param", {}).items():
        assert usual in files[name]
        files[name] = files[name].replace(usual, least)
    with Shop(files) as shop:
        visitor = Visitor(driver, shop)
        visitor.visit("", script="conformance.js")
        body = "return (await import('/conformance.js'))[args[0]](Uint8Array.from(args[1]), args[2])"
        yield lambda function, data=b"", more=None: visitor.run(body, function, list(data), more)


def test_the_range_decoder_gives_the_vector(call):
    assert call("entropyValues") == STAGES["entropy"]


@pytest.mark.parametrize("name", STREAMS)
def test_each_stage_gives_its_hash(call, name):
    found = call("stageHashes", (FOLDER / name).read_bytes())
    wanted = {shot: stages for shot, stages in STAGES["shots"].items() if shot.startswith(f"{name} ")}
    assert {f"{name} {shot}": stages for shot, stages in found.items()} == wanted


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize("name", STREAMS)
def test_a_stream_decodes_to_its_hash_in_either_order(call, name, backwards):
    assert call("framesHash", (FOLDER / name).read_bytes(), backwards) == HASHES[name]


@pytest.mark.parametrize(
    ("seed", "rounds"), [(0, 1), *(pytest.param(seed, 6, marks=pytest.mark.thorough) for seed in range(12))]
)
def test_both_decoders_refuse_the_same_damage_and_agree_on_the_rest(call, seed, rounds):
    chance, outcomes = random.Random(seed), set()

    def mutate(part):
        place = chance.randrange(len(part) + 1)
        return part[:place] + chance.randbytes(chance.choice([0, 1, 1, 1, 4])) + part[place + 1 :]

    for name in STREAMS * rounds:
        data = mutated((FOLDER / name).read_bytes(), chance, mutate)
        try:
            reel = read_reel(data)
        except FormatError:
            assert call("framesHash", data).startswith("The file "), name
            outcomes.add("refused")
            continue
        sizes = [reel.format.size, *(shot.pictures.size for shot in reel.shots)]
        if max(size.width * size.height for size in sizes) <= MOST_PIXELS:
            try:
                wanted = frames_hash(data)
            except FormatError as error:  # AV1 leaves open what broken tile data gives, but checksums do not
                wanted = "" if "the AV1 pictures" in str(error) else DAMAGED
            assert call("framesHash", data).startswith(wanted), name
            outcomes.add(wanted if wanted in ("", DAMAGED) else "decoded")
    assert outcomes >= {"refused", "decoded", DAMAGED}


@pytest.mark.parametrize("call", [NO_ROOM], indirect=True)
def test_pictures_that_had_to_make_way_are_made_again(call):
    for name in ("v1_predicted.reel", "v1_all_tools.reel", "v2_layers.reel", "v2_alpha_kinds.reel"):
        assert call("framesHash", (FOLDER / name).read_bytes(), True) == HASHES[name], name
