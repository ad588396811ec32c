import base64
import json

import cv2
import numpy as np
import pytest
from browser import chromium
from selenium.webdriver import ActionChains, Keys
from true_scene import CLIP, plain_shot, predicted_shot, write_shots

import meshreel
from meshreel.cli import run
from meshreel.tools.report.chart import MOST_POINTS, psnr_chart
from meshreel_samples.clip import CubeClip

pytestmark = pytest.mark.usefixtures("few_looks")

NAME = '<img src=x onerror=alert(1)> $ratio & "é"'


@pytest.fixture(scope="module")
def driver():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    source, reel, page = folder / f"{NAME}.y4m", folder / f"{NAME}.reel", folder / "report.html"
    CLIP.write(source)
    write_shots(reel, predicted_shot())
    return page, reel, meshreel.compare(source, reel, report=page)


def select(driver, selector):
    return driver.find_elements("css selector", selector)


def picture(data):
    return cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR_RGB)


def test_the_page_stands_alone_and_shows_the_figures(driver, made):
    page, reel, result = made
    driver.get(page.as_uri())
    assert driver.get_log("browser") == []
    assert driver.execute_script("return performance.getEntriesByType('resource')") == []
    assert driver.execute_script("return [...document.images].map(i => i.naturalWidth > 0)") == [True] * 11
    figures = [element.text for element in select(driver, "#ratio, #psnr")]
    assert figures == [f"{result.ratio:.1f}:1", f"{result.psnr:.2f} dB"]
    assert len(select(driver, ".curve")[0].get_attribute("points").split()) == CLIP.frames
    parts = [int(cell.text.replace(",", "")) for cell in select(driver, "th + td")]
    assert sum(parts) == reel.stat().st_size
    worst = select(driver, ".decoded img")[1].get_attribute("src").partition(",")[2]
    assert np.array_equal(picture(base64.b64decode(worst)), meshreel.open(reel)[result.worst_frame])


def test_file_names_stay_text(driver, made):
    driver.get(made[0].as_uri())
    assert select(driver, "h1")[0].text == f"{NAME}.reel"
    assert f"{NAME}.y4m" in select(driver, ".about")[0].text
    assert driver.title.startswith(NAME)


def test_the_slider_wipes_by_mouse_and_by_key(driver, made):
    driver.get(made[0].as_uri())
    wipe = select(driver, ".wipe")[0]
    before, width = picture(wipe.screenshot_as_png), wipe.size["width"]
    drag = ActionChains(driver).move_to_element_with_offset(wipe, -width // 6, 0).click_and_hold()
    drag.move_by_offset(width // 4, 0).release().perform()
    changed = np.flatnonzero((picture(wipe.screenshot_as_png) != before)[40:].any(axis=(0, 2))) / width
    assert (changed[0], changed[-1]) == pytest.approx((1 / 3, 1 / 3 + 1 / 4), abs=0.01)
    driver.execute_script("arguments[0].focus()", select(driver, "[name=second]")[0])
    ActionChains(driver).send_keys(Keys.HOME).perform()
    assert wipe.get_attribute("style") == "--first: 0%; --second: 0%;"


def test_a_plain_file_gets_a_page_too_but_never_over_another(tmp_path, capsys):
    source, page = tmp_path / "a.y4m", tmp_path / "a.html"
    CubeClip(5, CLIP.size, degrees=8).write(source)
    reel = write_shots(tmp_path / "a.reel", plain_shot())
    arguments = ["compare", str(source), str(reel), "--json", "--report"]
    assert run([*arguments, str(page)]) == 0
    assert f"{json.loads(capsys.readouterr().out)['psnr']:.2f} dB" in page.read_text()
    assert "holds no 3-D model" in page.read_text()
    assert run([*arguments, str(page)]) == run([*arguments, str(reel), "-y"]) == 1
    assert run([*arguments, str(page), "-y"]) == 0


@pytest.mark.parametrize("psnr", [[138.1], [30.0, 30.0], [40.0] * 9000 + [20.0] + [40.0] * 999])
def test_the_chart_takes_any_length_and_keeps_the_worst_frame(psnr):
    svg = psnr_chart(psnr, [0], [int(np.argmin(psnr))])
    heights = [float(point.split(",")[1]) for point in svg.split('points="')[1].split('"')[0].split()]
    assert len(heights) == min(len(psnr), MOST_POINTS)
    assert f'cy="{max(heights)}"' in svg
