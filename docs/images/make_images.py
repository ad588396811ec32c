"""python docs/images/make_images.py: remake the README's pictures, from the generated sample alone.

It needs what the tests of the player and the report need: Xvfb, xdotool, Chromium and ChromeDriver.
"""

import io
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

import meshreel
from meshreel.bitstream import read_reel
from meshreel.decoder.textures import texture_pictures
from meshreel.media.pictures import to_rgb
from meshreel.media.source import open_source
from meshreel.render.cpu import CpuRenderer
from meshreel.viewing.sketch import draw_wireframe
from meshreel_samples.clip import CubeClip

HERE = Path(__file__).parent
sys.path.append(str(HERE.parents[1] / "tests"))
from browser import chromium  # noqa: E402
from desktop import playing, virtual_display  # noqa: E402

CLIP, FRAME = CubeClip(frames=480), 16
BAKING_SECONDS = 45  # ample for the player's full texture


def save(picture, name):
    picture.convert("RGB").save(HERE / name, quality=82, optimize=True)


def source_decoded_and_mesh(source, reel):
    scene, decoded = read_reel(reel.read_bytes()), meshreel.open(reel)[FRAME]
    with open_source(source) as video:
        original = to_rgb(video.read(FRAME), video.format)
    shot, mesh = scene.shots[0], decoded.copy()
    renderer = CpuRenderer(shot, texture_pictures(shot, scene.format.size), scene.format.size)
    draw_wireframe(mesh, renderer.rasterize(renderer.geometry.cameras[FRAME]))
    sheet = Image.fromarray(np.hstack([original, decoded, mesh])).resize(
        (1440, 360), Image.Resampling.LANCZOS
    )
    labels = "source (generated)", f"decoded: {CLIP.frames} frames in {reel.stat().st_size:,} bytes", "mesh"
    for index, label in enumerate(labels):
        ImageDraw.Draw(sheet).text(
            (480 * index + 10, 330), label, font_size=19, stroke_width=2, stroke_fill="black"
        )
    save(sheet, "sample.jpg")


def player(source, reel):
    with virtual_display() as display, playing(display, reel, "--reference", source) as window:
        window.press("Home", *["Right"] * FRAME)
        window.wait_for_frame(FRAME)
        window.drag((1000, 200), (880, 250))
        window.do("click", "--repeat", 6, 5)
        window.press("c")
        time.sleep(BAKING_SECONDS)
        save(Image.fromarray(window.screenshot()), "player.jpg")


def report(source, reel):
    page = reel.with_suffix(".html")
    meshreel.compare(source, reel, report=page, overwrite=True)
    with chromium() as driver:
        driver.get(page.as_uri())
        second_frame = driver.find_elements("css selector", "h2")[1].location["y"]
        save(
            Image.open(io.BytesIO(driver.get_screenshot_as_png())).crop((0, 0, 1140, second_frame - 8)),
            "report.jpg",
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        source, reel = Path(folder, "generated_cube.y4m"), Path(folder, "generated_cube.reel")
        CLIP.write(source)
        meshreel.encode(source, reel, mode="model", textures=1)
        for make in (source_decoded_and_mesh, player, report):
            make(source, reel)
