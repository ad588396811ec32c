"""<mesh-reel> as a spin: by mouse, fingers and keys."""

import numpy as np
import pytest
from browser import chromium
from selenium.webdriver import ActionChains, Keys
from shop import HEIGHT, WIDTH, Visitor
from spins import TURN, decoded, file_of, psnr, truth, turn
from true_scene import SCALE, atlas_shot, plain_shot, view_shot

from meshreel_samples.clip import FOCAL

MIDDLE = (160, 120)
CTRL = 2


def press(visitor, *keys):
    ActionChains(visitor.driver).send_keys(*keys).perform()
    return visitor.resting_frame()


def pixel_of(point, time):
    """Where the generator's own camera sees a point of its world."""
    x, y, z = TURN.camera_from_world(time) @ [*point, 1]
    return WIDTH / 2 * (1 + FOCAL * x / z), HEIGHT / 2 + WIDTH / 2 * FOCAL * y / z


def test_filmed_frames_are_the_python_decoders_and_those_between_are_true_views(visitor):
    visitor.show(turn())
    assert visitor.get("[reel.frameCount, reel.frame, events]") == [24, 0, ["canplay", "load"]]
    for frame in (0, 7, 23):
        assert np.abs(visitor.snapshot(frame).astype(int) - decoded(turn(), frame)).max() <= 3
    assert psnr(visitor.screenshot(), decoded(turn(), 23)) > 48
    for time in (2.5, 13.25):
        drawn, wanted = visitor.snapshot(time), truth(time)
        assert psnr(drawn, wanted) > max(27, psnr(decoded(turn(), int(time)), wanted) + 8)
        assert psnr(visitor.screenshot(), drawn) > 45
    assert psnr(visitor.snapshot(23.5), truth(23.5)) > 20  # across the seam, where the hand's shake differs


def test_a_drag_turns_it_through_views_between_and_round_and_round(visitor):
    visitor.show(turn())
    front = (0.3, 1.0, 0.5)
    assert pixel_of(front, 1)[0] < pixel_of(front, 0)[0]  # so a drag to the left goes forwards
    visitor.drag((200, 120), (155, 120), rest=None)
    assert visitor.get("reel.frame") == pytest.approx(24 * 45 / WIDTH)
    visitor.mouse("mouseReleased", 155, 120, after=1)
    assert visitor.resting_frame() == 3
    visitor.drag((100, 120), (180, 120))
    assert visitor.resting_frame() == 21
    assert "framechange" in visitor.get("events")
    assert visitor.get("[-1, 25.5].map((frame) => ((reel.frame = frame), reel.frame))") == [23, 1.5]


def test_an_open_path_stops_at_its_ends(visitor):
    visitor.show(file_of(view_shot()))
    visitor.drag((100, 120), (200, 120))
    assert visitor.resting_frame() == 0
    assert visitor.get("((reel.frame = 99), reel.frame)") == 24
    assert visitor.get("((reel.loop = true), (reel.frame = 27), reel.frame)") == 2
    assert visitor.run("try { reel.frame = NaN } catch (error) { return error.name }") == "TypeError"


@pytest.mark.parametrize(("motion", "frames"), [("no-preference", range(6, 20)), ("reduce", [3])])
def test_a_fling_coasts_and_it_autoplays_unless_motion_is_reduced(visitor, motion, frames):
    feature = {"name": "prefers-reduced-motion", "value": motion}
    visitor.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": [feature]})
    try:
        visitor.show(turn(), "autoplay loop")
        assert visitor.get("reel.paused") == (motion == "reduce")
        visitor.run("reel.pause(); reel.frame = 0")
        visitor.drag((200, 120), (160, 120), rest=0.01)
        assert visitor.resting_frame() in frames
    finally:
        visitor.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": []})


def test_fingers_turn_and_pinch_but_a_vertical_swipe_scrolls_the_page(visitor):
    visitor.show(turn())
    visitor.touch([(240, 120)], [(160, 125)])
    assert (visitor.resting_frame(), visitor.get("scrollY")) == (6, 0)
    visitor.touch([(140, 120), (180, 120)], [(110, 100), (210, 100)])
    assert visitor.get("[reel.zoom, reel.frame, scrollY, visualViewport.scale]") == pytest.approx(
        [2.5, 6, 0, 1]
    )
    visitor.run("reel.resetView()")
    visitor.screenshot()  # the compositor decides on scrolling, and must first have the new frame
    visitor.touch([(160, 200)], [(163, 80)])
    visitor.run("await until(() => scrollY > 50)")
    assert visitor.resting_frame() == 6


def test_the_wheel_scrolls_the_page_and_with_ctrl_zooms_about_the_pointer(visitor):
    visitor.show(turn())
    visitor.mouse("mouseWheel", 0, 0, deltaX=0, deltaY=-100, modifiers=CTRL)
    assert visitor.get("reel.zoom") == 2
    halved = visitor.screenshot().reshape(HEIGHT // 2, 2, WIDTH // 2, 2, 3).mean(axis=(1, 3))
    assert psnr(halved, decoded(turn(), 0)[: HEIGHT // 2, : WIDTH // 2]) > 30
    visitor.drag((300, 200), (-20, -40))  # zoomed, a drag pans
    halved = visitor.screenshot().reshape(HEIGHT // 2, 2, WIDTH // 2, 2, 3).mean(axis=(1, 3))
    assert psnr(halved, decoded(turn(), 0)[HEIGHT // 2 :, WIDTH // 2 :]) > 30
    for kind in ("mousePressed", "mouseReleased") * 2:
        visitor.mouse(kind, *MIDDLE)
    visitor.mouse("mouseWheel", *MIDDLE, deltaX=0, deltaY=60)
    visitor.run("await until(() => scrollY > 0)")
    assert visitor.get("[reel.zoom, reel.frame]") == [1, 0]


def test_it_works_by_keyboard_and_describes_itself(visitor):
    visitor.show(turn())
    assert press(visitor, Keys.TAB, Keys.RIGHT, Keys.RIGHT) == 2
    stage = visitor.part(".stage")
    assert (stage.aria_role, stage.accessible_name) == ("slider", "A cube")
    assert stage.get_attribute("aria-valuetext") == "Frame 3 of 24"
    assert press(visitor, Keys.HOME, Keys.LEFT) == 23
    assert press(visitor, Keys.PAGE_UP) == 2
    assert press(visitor, Keys.END, "+") == 23
    assert visitor.get("[reel.zoom, scrollY]") == [1.5, 0]
    press(visitor, Keys.ESCAPE)
    assert visitor.get("reel.zoom") == 1


def test_a_hotspot_follows_its_point_and_hides_behind_the_cube(visitor):
    visitor.show(turn(), children='<button slot="hotspot-1">Here</button>')
    point, first = (0.2, 0.9, 0.5), TURN.camera_from_world(0)  # on the cube's front
    pick = "reel.positionAndNormalFromPoint(...args)"
    found = visitor.run(
        f"const {{ position: p, normal: n }} = {pick}; return [p.x, p.y, p.z, n.x, n.y, n.z]",
        *pixel_of(point, 0),
    )
    assert found == pytest.approx([*(first @ [*point, 1] * SCALE), *first[:, 2]], abs=0.01)
    visitor.run(f"reel.firstChild.dataset.position = {pick}.position", *pixel_of(point, 0))
    button = visitor.run("await painted(); return reel.firstChild")
    for time in (0, 1.5, 21):
        visitor.run("reel.frame = args[0]; await painted()", time)
        box = visitor.get("reel.firstChild.getBoundingClientRect().toJSON()")
        assert (box["x"] + box["width"] / 2, box["y"] + box["height"] / 2) == pytest.approx(
            pixel_of(point, time), abs=2
        )
    visitor.run("reel.firstChild.onclick = () => events.push('click')")
    button.click()
    assert visitor.get("[events.at(-1), reel.firstChild.hasAttribute('data-visible')]") == ["click", True]
    visitor.run("reel.frame = 11")
    assert visitor.get("[getComputedStyle(reel.firstChild).visibility, reel.firstChild.dataset.visible]") == [
        "hidden",
        None,
    ]
    assert visitor.run(f"return {pick}", 400, 10) is None


def test_only_with_orbit_does_the_viewer_leave_the_path(visitor):
    def rows_facing_up():
        normals = visitor.run(
            "return [...Array(80).keys()].map((y) => reel.positionAndNormalFromPoint(160, 80 + y))"
            ".filter(Boolean).map(({ normal: { x, y, z } }) => [x, y, z])"
        )
        return np.sum(normals @ TURN.camera_from_world(0)[:, 1] > 0.9)

    visitor.show(turn())
    filmed, top = visitor.snapshot(), rows_facing_up()
    visitor.drag((160, 60), (160, 150))
    assert np.array_equal(visitor.snapshot(), filmed)
    visitor.run("reel.orbit = true")
    visitor.drag((160, 60), (160, 150))
    assert rows_facing_up() > 1.3 * top  # the cube's top has tipped towards the viewer
    assert psnr(visitor.snapshot(), filmed) < 20
    visitor.run("reel.resetView()")
    assert np.array_equal(visitor.snapshot(), filmed)


@pytest.mark.parametrize("shot", [view_shot, atlas_shot, plain_shot])
def test_other_kinds_of_shot_show_too(visitor, shot):
    data = file_of(shot())
    visitor.show(data)
    assert psnr(visitor.snapshot(3), decoded(data, 3)) > 48
    assert psnr(visitor.snapshot(3.25), decoded(data, 3.25)) > 30


def test_without_webgl_it_shows_the_filmed_frames(shop):
    with chromium("--disable-3d-apis") as driver:
        visitor = Visitor(driver, shop)
        visitor.show(turn())
        assert visitor.get("document.createElement('canvas').getContext('webgl2')") is None
        visitor.drag((200, 120), (155, 120), rest=None)
        assert psnr(visitor.screenshot(), decoded(turn(), 3)) > 48
