"""<mesh-reel> on a page: slow servers, bad files, laziness, size, transparency, and playing as a video."""

import io
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image
from shop import Shop
from spins import base_layer_end, decoded, file_of, psnr, truth, turn, turn_shot
from true_scene import plain_shot

import meshreel
from bitstream_spec.regenerate import FOLDER
from meshreel.bitstream import read_reel, write_reel
from meshreel.decoder.drawing import Decoder
from meshreel.media.pictures import to_rgb
from meshreel.scene.video import Sound
from meshreel.tools.publish import dav1d

RED, BLUE = (255, 0, 0), (0, 0, 255)
FAILED = "await reel.loaded.then(() => { throw Error('it loaded') }, () => {})"


def red_poster():
    Image.new("RGB", (320, 240), RED).save(file := io.BytesIO(), "PNG")
    return file.getvalue()


def silence(seconds):
    frame = av.AudioFrame.from_ndarray(np.zeros((1, 48_000 * seconds), np.float32), "fltp", "mono")
    frame.sample_rate, frame.pts, file = 48_000, 0, io.BytesIO()
    with av.open(file, "w", "mp4") as container:
        stream = container.add_stream("aac", 48_000, layout="mono")
        container.mux(stream.encode(frame) + stream.encode())
    return Sound(file.getvalue())


def test_the_poster_shows_until_there_is_a_frame(visitor, shop):
    shop.files["poster.png"], shop.held["a.reel"] = red_poster(), 10
    visitor.show(
        turn(),
        'poster="poster.png"',
        wait="await until(() => reel.shadowRoot.querySelector('img').naturalWidth)",
    )
    assert tuple(visitor.screenshot()[120, 160]) == RED
    shop.release.set()
    visitor.run("await reel.loaded")
    assert psnr(visitor.screenshot(), decoded(turn(), 0)) > 48


def test_the_whole_turn_shows_from_the_base_layer_and_then_sharpens(visitor, shop):
    shop.held["a.reel"] = base_layer_end(turn())
    assert shop.held["a.reel"] < 0.9 * len(turn())
    visitor.show(turn(), wait="await until(() => events.includes('canplay'))")
    finest = [n for n, picture in enumerate(turn_shot().pictures.pictures) if picture.layer == 2][-1]
    visitor.run("reel.frame = args[0]", finest)
    assert (
        23 < psnr(visitor.screenshot()[4:], truth(finest)[4:]) < psnr(decoded(turn(), finest), truth(finest))
    )
    assert "load" not in visitor.get("events")
    shop.release.set()
    visitor.run("await reel.loaded")
    assert psnr(visitor.screenshot(), decoded(turn(), finest)) > 48
    assert visitor.get("workers.size") == 0


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda data: data[:-500], "cut short"),
        (lambda data: data[:-500] + bytes([data[-500] ^ 1]) + data[-499:], "damaged"),
        (lambda data: data[:4] + b"\x09" + data[5:], "newer player"),
        (lambda data: b"<!doctype html>", "not a .reel file"),
        (None, "answered 404"),
    ],
)
def test_a_bad_file_shows_the_poster_and_a_message(visitor, shop, spoil, words):
    shop.files |= {"poster.png": red_poster(), "good.reel": turn()} | (
        {"bad.reel": spoil(turn())} if spoil else {}
    )
    visitor.visit('<mesh-reel src="bad.reel" poster="poster.png"></mesh-reel>')
    visitor.run(f"{FAILED}; await until(() => reel.shadowRoot.querySelector('img').naturalWidth)")
    assert words in visitor.part("[role=alert]").text
    assert tuple(visitor.screenshot()[60, 160]) == RED
    assert visitor.get("[events.filter((type) => /error|load/.test(type)), workers.size]") == [["error"], 0]
    assert words in visitor.run("return reel.toDataURL().catch((error) => error.message)")
    visitor.run("reel.src = 'good.reel'; await reel.loaded")
    assert visitor.get("[reel.error, reel.frameCount]") == [None, 24]


def test_it_loads_when_it_nears_the_window_and_frees_all_when_it_leaves(visitor, shop):
    shop.files["a.reel"], shop.held["a.reel"] = turn(), base_layer_end(turn())
    visitor.visit(
        '<div style="height: 400vh"></div><mesh-reel src="a.reel" width="2" height="1"></mesh-reel>'
    )
    assert visitor.get("[workers.size, reel.offsetHeight]") == [0, 160]
    assert not {"a.reel", "dav1d.wasm"} & set(shop.requests)
    visitor.run("reel.scrollIntoView(); await until(() => events.includes('canplay'))")
    assert visitor.get("[workers.size, reel.offsetHeight]") == [1, 240]
    visitor.run("scrollTo(0, 0); await until(() => !workers.size)")
    visitor.run("reel.scrollIntoView(); await until(() => workers.size)")
    removed = (
        "reel.remove(); await painted(); return [workers.size, reel.shadowRoot.querySelector('canvas').width]"
    )
    assert visitor.run(f"window.kept = reel; {removed}") == [0, 0]
    shop.release.set()
    visitor.run("document.body.prepend(kept); scrollTo(0, 0); await kept.loaded")
    assert psnr(visitor.screenshot(), decoded(turn(), 0)) > 48
    assert shop.requests.count("dav1d.wasm") == 1


def test_a_removed_element_is_collected(visitor):
    visitor.show(turn())
    visitor.run(
        "reel.frame = 0.5; await painted(); window.gone = new WeakRef(reel); reel.remove(); await painted()"
    )
    visitor.driver.execute_cdp_cmd("HeapProfiler.collectGarbage", {})
    assert visitor.run("return gone.deref() === undefined")


def test_properties_may_be_set_before_the_file_has_come(visitor, shop):
    shop.files["a.reel"] = turn()
    visitor.visit('<mesh-reel id="early"></mesh-reel><script>early.src = "a.reel"; early.frame = 5</script>')
    assert psnr(visitor.snapshot(), decoded(turn(), 5)) > 48


def test_it_follows_its_width_and_the_sample_aspect(visitor):
    reel = read_reel(turn())
    visitor.show(write_reel(replace(reel, format=replace(reel.format, sample_aspect=Fraction(3, 2)))))
    picture = "reel.shadowRoot.querySelector('canvas').getBoundingClientRect()"
    visitor.run("reel.style.width = '500px'")
    assert visitor.get(f"[reel.offsetHeight, {picture}.width, {picture}.height]") == pytest.approx(
        [250, 500, 250]
    )
    visitor.run("reel.style.height = '100px'")
    assert visitor.get(f"[{picture}.left, {picture}.width]") == pytest.approx([150, 200])


@pytest.mark.parametrize(("matrix", "full_range", "location"), [(1, True, 0), (9, False, 2), (7, False, 5)])
def test_colour_tags_are_followed(visitor, matrix, full_range, location):
    reel = read_reel(file_of(plain_shot()))
    tagged = replace(reel.format, matrix=matrix, full_range=full_range, chroma_location=location)
    data = write_reel(replace(reel, format=tagged))
    visitor.show(data)
    assert np.abs(visitor.snapshot().astype(int) - decoded(data, 0)).max() <= 3


def test_the_page_shows_through_transparency(visitor):
    data = (FOLDER / "v2_alpha_layers.reel").read_bytes()
    visitor.show(data, 'style="width: 80px"')
    alpha = decoded(data, 2)[..., 3]
    assert min((alpha == 0).sum(), (alpha == 255).sum()) > 100
    drawn = visitor.snapshot(2)
    assert np.array_equal(drawn[..., 3], alpha)
    share = alpha[..., None] / 255
    assert psnr(visitor.screenshot(80, 64), drawn[..., :3] * share + (1 - share) * BLUE) > 45
    reel = read_reel(data)
    over_white = to_rgb(Decoder(reel, "cpu").frame(2).picture, reel.format)
    assert psnr(drawn * share, np.clip(over_white - (1 - share) * 255, 0, share * 255)) > 45
    between = visitor.snapshot(2.1)[..., 3]
    assert np.mean(np.abs(between.astype(int) - alpha)) < 20


def test_it_plays_by_the_clips_own_timing_and_ends_or_loops(visitor):
    visitor.show(file_of(turn_shot(), ticks=((4, 3), (20, 1))), "controls")
    assert visitor.get("reel.duration") == pytest.approx(32 / 30)
    assert visitor.get("((reel.currentTime = 0.5), reel.frame)") == pytest.approx(7)
    assert visitor.get("((reel.frame = 2), reel.currentTime)") == pytest.approx(0.2)
    played = visitor.run(
        "const begun = performance.now(); await reel.play(); await until(() => reel.ended);"
        "return performance.now() - begun"
    )
    assert played > 1000 * 26 / 30 - 1
    assert visitor.get("[reel.frame, reel.paused, events.slice(-2)]") == [23, True, ["pause", "ended"]]
    visitor.run("reel.loop = true")
    visitor.part(".play").click()
    visitor.run("await until(() => reel.frame > 12); await until(() => reel.frame < 12)")
    assert visitor.part(".play").accessible_name == "Pause"
    visitor.part(".play").click()
    visitor.part(".seek").click()
    assert visitor.get("[reel.paused, Math.abs(reel.frame - 11.5)]") == [True, 0.5]


def test_sound_plays_in_step(visitor):
    visitor.show(file_of(turn_shot(), ticks=((24, 10),), sound=silence(8)), "controls", wait="")
    visitor.run(
        "const { prototype } = HTMLMediaElement, { play } = prototype;"
        "prototype.play = function () { window.audio = this; return play.call(this); };"
        "await reel.loaded; reel.loop = true; reel.currentTime = 3"
    )
    visitor.part(".play").click()
    in_step = "window.audio?.currentTime > 3.3 && Math.abs(audio.currentTime - reel.currentTime) < 0.1"
    visitor.run(f"await until(() => {in_step})")
    assert visitor.get("[audio.paused, audio.muted]") == [False, False]
    visitor.part(".mute").click()
    assert visitor.get("(reel.pause(), [audio.paused, audio.muted, reel.muted])") == [True, True, True]


def test_a_clip_too_long_to_keep_plays_and_seeks_with_two_workers(visitor, shop):
    script = shop.files["mesh-reel.js"]
    shop.files["mesh-reel.js"] = script.replace(b"BUDGET_BYTES = 80e6", b"BUDGET_BYTES = 1e6")  # eight frames
    assert shop.files["mesh-reel.js"] != script
    data = file_of(turn_shot(), plain_shot())
    visitor.show(data, "autoplay")
    visitor.run("await until(() => reel.ended)")
    assert visitor.get("workers.size === Math.min(navigator.hardwareConcurrency, 2)")
    visitor.run(  # until each has taken a share of the layered shot
        "for (const worker of workers) worker.asked = undefined;"
        "for (let frame = 0; ![...workers].every(({ asked }) => asked < 24); frame = (frame + 7) % 16) {"
        "  reel.frame = frame; await reel.toDataURL(); await painted(); }"
    )
    for frame in (28, 13, 25, 1):
        assert psnr(visitor.snapshot(frame), decoded(data, frame)) > 48


def test_the_player_and_the_file_may_come_from_another_origin(visitor, player_files):
    with Shop(player_files | {"a.reel": turn()}) as other:
        other.headers["Access-Control-Allow-Origin"] = "*"
        visitor.visit(f'<mesh-reel src="{other.url}a.reel"></mesh-reel>', script=f"{other.url}mesh-reel.js")
        assert psnr(visitor.snapshot(4), decoded(turn(), 4)) > 48


@pytest.mark.parametrize("is_genuine", [True, False])
def test_without_npm_a_published_page_takes_only_the_pinned_decoder_from_the_cdn(
    visitor, shop, wasm, tmp_path, monkeypatch, is_genuine
):
    title = '</title><img src=x onerror=alert(1)> $lines & "é"'
    (tmp_path / "a b#é.reel").write_bytes(turn())
    with Shop({"av1.wasm": wasm if is_genuine else wasm + b"\0\2\1a"}) as cdn:  # still valid WebAssembly
        cdn.headers["Access-Control-Allow-Origin"] = "*"
        monkeypatch.setattr(dav1d, "CDN_URL", f"{cdn.url}av1.wasm")
        monkeypatch.setattr(dav1d, "_cache_folder", lambda: tmp_path / "cache")
        monkeypatch.setenv("PATH", "")
        meshreel.publish(tmp_path / "a b#é.reel", tmp_path / "site", title=title)
        shop.files = {path.name: path.read_bytes() for path in (tmp_path / "site").iterdir()}
        visitor.driver.get(f"{shop.url}index.html")
        outcome = visitor.run("return reel.loaded.then(() => reel.frameCount, (error) => error.message)")
    assert outcome == (24 if is_genuine else "The AV1 decoder cannot be loaded, or is not the expected one.")
    assert cdn.requests == ["av1.wasm"]
    texts = "[document.title, document.querySelector('h1').textContent, reel.alt, document.images.length]"
    assert visitor.run(f"return {texts}") == [title, title, title, 0]
