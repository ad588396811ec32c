"""python docs/images/make_images.py: remake the README's pictures, from the generated sample alone.

It needs what the tests of the player and the report need: Xvfb, xdotool, Chromium and ChromeDriver.
"""

import io
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import trimesh
from PIL import Image, ImageDraw
from scipy.spatial.transform import Rotation

import meshreel
from meshreel.bitstream import read_reel
from meshreel.decoder.textures import texture_pictures
from meshreel.media.pictures import to_rgb
from meshreel.media.source import open_source
from meshreel.render.cpu import CpuRenderer
from meshreel.scene.camera import Camera, WarpGain
from meshreel.scene.video import Size
from meshreel.tools.publish.server import Server
from meshreel.viewing.baking.textured import Baked
from meshreel.viewing.sketch import draw_baked, draw_wireframe
from meshreel_samples.clip import CubeClip

HERE = Path(__file__).parent
sys.path += [str(HERE.parents[1]), str(HERE.parents[1] / "tests")]
from browser import chromium  # noqa: E402
from desktop import playing, virtual_display  # noqa: E402

from benchmarks.web.chromium import run  # noqa: E402

CLIP, FRAME = CubeClip(frames=480), 16
BAKING_SECONDS = 45  # ample for the player's full texture
HOTSPOT = "<b>hotspot</b>"
WEB_STYLE = """<style>
body { display: grid; grid-template-columns: repeat(3, 480px); margin: 0; font: 19px sans-serif }
p { position: absolute; top: 328px; margin: 0 10px; color: #fff }
p { paint-order: stroke; -webkit-text-stroke: 4px #000 }
b { padding: 2px 10px; border-radius: 1em; font-size: 15px; background: #fff; box-shadow: 0 1px 4px #000 }
</style>"""
POSING = """
const reels = [...document.querySelectorAll("mesh-reel")];
await Promise.all(reels.map((one) => one.loaded));
const { position } = reel.positionAndNormalFromPoint(285, 190);
for (const one of reels) one.firstChild.dataset.position = position;
reels[1].frame = 4.5;
Object.assign(reels[2], { frame: 8, zoom: 1.8 });
await new Promise((resume) => setTimeout(resume, 3000));
"""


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


def web(folder):
    """Three elements on one page, from 36 generated photographs of a full turn."""
    CubeClip(frames=36, degrees=350).write(folder / "turn.y4m")
    published = meshreel.publish(folder / "turn.y4m", folder / "site")
    script, element = published.html.splitlines()
    labels = f"36 frames in {published.bytes:,} bytes: frame 0", "frame 4.5, which was never filmed", "zoomed"
    spins = "".join(f"<div>{element.replace('><', '>' + HOTSPOT + '<')}<p>{label}</div>" for label in labels)
    (folder / "site/three.html").write_text(f"<!doctype html>{WEB_STYLE}{script}{spins}")
    with Server(folder / "site") as server, chromium("--window-size=1440,700") as driver:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        driver.get(f"{server.url}three.html")
        run(driver, POSING)
        save(Image.open(io.BytesIO(driver.get_screenshot_as_png())).crop((0, 0, 1440, 360)), "web.jpg")
        server.shutdown()


def exported_model(folder):
    """The .glb of a full turn, read back and drawn from where no camera stood."""
    source, reel, glb = (Path(folder, f"subject.{suffix}") for suffix in ("y4m", "reel", "glb"))
    CubeClip(frames=60, size=(480, 360)).write(source)
    meshreel.encode(source, reel, shape="fine", preset="fast")
    meshreel.export(reel, glb)
    (mesh,) = trimesh.load(glb).geometry.values()
    atlas, size = np.array(mesh.visual.material.baseColorTexture.convert("RGB")), Size(720, 720)
    baked = Baked(mesh.vertices, mesh.faces, mesh.vertex_normals, mesh.visual.uv, atlas, atlas)
    panels = []
    for turn, tilt, bare in (0, 40, False), (0, 40, True), (180, 20, False), (180, -30, False):
        rotation = Rotation.from_euler("yx", (turn, 180 + tilt), degrees=True).as_matrix()
        camera = Camera(
            np.column_stack([rotation, (0, 0, 3.4 * mesh.extents[1])]), 3.6, np.zeros(len(WarpGain))
        )
        rgb, raster = draw_baked(baked, camera, size, size)
        if bare:
            shades = 60 + 180 * (mesh.face_normals @ rotation.T @ (-0.3, -0.5, -0.8)).clip(0, 1)
            rgb[raster.face >= 0] = shades[raster.face[raster.face >= 0], None]
        panels.append(rgb)
    save(Image.fromarray(np.hstack(panels)).resize((1440, 360), Image.Resampling.LANCZOS), "model.jpg")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        exported_model(folder)
        source, reel = Path(folder, "generated_cube.y4m"), Path(folder, "generated_cube.reel")
        CLIP.write(source)
        meshreel.encode(source, reel, mode="model", textures=1)
        for make in (source_decoded_and_mesh, player, report):
            make(source, reel)
        web(Path(folder))
