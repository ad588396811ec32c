"""What a visitor of a published page waits for, sees and pays in memory. Each visit has a new browser."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median

from selenium.webdriver import Chrome

import meshreel
from benchmarks.web.chromium import run, start_chromium
from benchmarks.web.link import SlowSite
from benchmarks.web.memory import watching

SETTLE_SECONDS, LOADS = 2, 3
SPIES = """
for (const type of ["canplay", "load"]) {
  const mark = ({ target }) => target.matches?.("mesh-reel") && performance.mark(type);
  document.addEventListener(type, mark, true);
}
const spied = { filmed: 0, widths: [] }, { prototype } = CanvasRenderingContext2D;
const { putImageData, drawImage } = prototype;
prototype.putImageData = function (...all) { spied.filmed++; putImageData.apply(this, all); };
prototype.drawImage = function (...all) { spied.widths.push(all[0].width); drawImage.apply(this, all); };
"""
# Turns by a step for each frame of the screen, and counts what is drawn after the first second.
TURNING = """
const turn = async (seconds) => {
  const start = performance.now();
  Object.assign(spied, { filmed: 0, widths: [] });
  for (let count = 0; performance.now() - start < 1000 * seconds; count++) {
    reel.frame = (args[0] + count * args[1]) % (reel.frameCount - 1);
    await new Promise(requestAnimationFrame);
  }
  return [(1000 * (spied.filmed + spied.widths.length)) / (performance.now() - start), spied.widths];
};
await turn(1);
return turn(3);
"""
FILMED, BETWEEN = (0, 1), (0.125, 0.25)
PLAYING = """
await reel.loaded;
const start = performance.now();
spied.filmed = 0;
await reel.play();
await new Promise((resume) => reel.addEventListener("ended", resume));
return [(performance.now() - start) / 1000, reel.duration, spied.filmed, reel.frameCount];
"""

Rows = Iterator[tuple[str, str]]


@contextmanager
def published(reel: Path) -> Iterator[Path]:
    """Besides index.html, the folder has an empty page, and one of twenty copies of which two are in view."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary, "site")
        report = meshreel.publish(reel, folder)
        if report.decoder_url:
            raise SystemExit(report.notices[-1])
        script, element = report.html.splitlines()
        copies = "".join(element.replace('.reel"', f'.reel?{copy}"') for copy in range(20))
        style = "<style>body { margin: 0 } mesh-reel { height: 50vh }</style>"
        (folder / "twenty.html").write_text(f"<!doctype html>{style}{script}{copies}")
        (folder / "empty.html").write_text("<!doctype html><p>Nothing")
        yield folder


@contextmanager
def browser(folder: Path, compresses: bool = True) -> Iterator[tuple[Chrome, str]]:
    programs = shutil.which("chromium") or "chromium", shutil.which("chromedriver") or "chromedriver"
    with SlowSite(folder, compresses) as site, start_chromium(*programs) as driver:
        driver.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": SPIES})
        driver.get(f"{site.url}empty.html")
        time.sleep(SETTLE_SECONDS)
        yield driver, site.url


def spin(folder: Path) -> Rows:
    with SlowSite(folder) as site:
        sizes = [len(site.files[name]) for name in site.zipped if not name.endswith(".html")]
    yield "scripts and WebAssembly, gzipped", f"{sum(sizes):,} bytes"
    for compresses, loads in (True, LOADS), (False, 1):
        ready, whole = (
            median(times) for times in zip(*(_load(folder, compresses) for _ in range(loads)), strict=True)
        )
        yield (
            f"ready to turn; all frames{'' if compresses else ', without gzip'}",
            f"{ready:.2f} s; {whole:.2f} s",
        )
    with browser(folder) as (driver, url):
        driver.get(f"{url}index.html")
        run(driver, "await reel.loaded")
        yield "turning, at filmed frames", f"{run(driver, TURNING, *FILMED)[0]:.1f} a second"
        rate, widths = run(driver, TURNING, *BETWEEN)
        yield "turning, between frames", f"{rate:.1f} a second, drawn {median(widths):.0f} pixels wide"


def _load(folder: Path, compresses: bool) -> list[float]:
    with browser(folder, compresses) as (driver, url):
        driver.get(f"{url}index.html")
        return run(
            driver,
            "await reel.loaded; return performance.getEntriesByType('mark').map((at) => at.startTime / 1000)",
        )


def memory(folder: Path) -> Rows:
    with browser(folder) as (driver, url), watching(driver.service.process.pid) as growth:
        driver.get(f"{url}index.html")
        run(driver, "await reel.loaded")
        time.sleep(SETTLE_SECONDS)
        loaded = list(growth)
        run(driver, TURNING, *BETWEEN)
    yield "one spin: peak while loading; loaded", f"{max(loaded):.0f} MB; {loaded[-1]:.0f} MB"
    yield "one spin: peak while turning between frames", f"{max(growth[len(loaded) :]):.0f} MB"
    with browser(folder) as (driver, url), watching(driver.service.process.pid) as growth:
        driver.get(f"{url}twenty.html")
        for first in range(0, 20, 2):
            two = "const two = [...document.querySelectorAll('mesh-reel')].slice(args[0], args[0] + 2);"
            run(
                driver,
                f"{two} two[0].scrollIntoView(); await Promise.all(two.map((one) => one.loaded))",
                first,
            )
    yield "scrolling through twenty: peak; at the end", f"{max(growth):.0f} MB; {growth[-1]:.0f} MB"


def video(folder: Path) -> Rows:
    with browser(folder) as (driver, url):
        driver.get(f"{url}index.html")
        seconds, duration, shown, count = run(driver, PLAYING)
    yield "playing", f"{seconds:.1f} s for {duration:.1f} s, with {shown} of {count} frames shown"


def video_memory(folder: Path) -> Rows:
    with browser(folder) as (driver, url), watching(driver.service.process.pid) as growth:
        driver.get(f"{url}index.html")
        run(driver, PLAYING)
        first = len(growth)
        run(driver, PLAYING)
    yield "peak while playing once; again", f"{max(growth[:first]):.0f} MB; {max(growth[first:]):.0f} MB"
