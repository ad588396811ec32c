"""A web server that can hold a file back, and a visitor with a mouse, fingers and a keyboard."""

import base64
import io
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

import numpy as np
from PIL import Image

from benchmarks.web.chromium import run

TYPES = {"js": "text/javascript", "html": "text/html; charset=utf-8"}
WIDTH, HEIGHT = 320, 240
PAGE = """<!doctype html><link rel="icon" href="data:,">
<style>body {{ margin: 0; min-height: 300vh; background: #00f }} mesh-reel {{ width: 320px }}</style>
<script>
  const events = [];
  for (const type of ["canplay", "load", "error", "framechange", "play", "pause", "ended"]) {{
    const note = ({{ target }}) => target.matches?.("mesh-reel") && events.push(type);
    document.addEventListener(type, note, true);
  }}
  const painted = async () => {{ for (const _ of [0, 1]) await new Promise(requestAnimationFrame); }};
  const until = async (isMet) => {{ while (!isMet()) await painted(); }};
  const workers = new Set();
  Worker = class extends Worker {{
    constructor(...values) {{ workers.add(super(...values)); }}
    postMessage(request, ...more) {{ this.asked = request.number; super.postMessage(request, ...more); }}
    terminate() {{ workers.delete(this); super.terminate(); }}
  }};
</script>
<script type="module" src="{script}"></script>{body}"""


class Shop(ThreadingHTTPServer):
    def __init__(self, files):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.files, self.requests, self.headers = dict(files), [], {}
        self.held, self.release = {}, threading.Event()  # a file's name, and the bytes sent before it stalls
        self.url = f"http://127.0.0.1:{self.server_port}/"
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *failure):
        self.release.set()
        self.shutdown()
        super().__exit__(*failure)

    def handle_error(self, request, address):
        """The browser hangs up on a file that it does not need."""


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        shop, name = self.server, unquote(self.path[1:])
        shop.requests.append(name)
        if name not in shop.files:
            return self.send_error(404)
        data = shop.files[name]
        self.send_response(200)
        kind = TYPES.get(name.rpartition(".")[2], "application/octet-stream")
        for header in ({"Content-Type": kind, "Content-Length": len(data)} | shop.headers).items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(data[: shop.held.get(name)])
        if name in shop.held:
            shop.release.wait()
            self.wfile.write(data[shop.held[name] :])

    def log_message(self, *_):
        pass


class Visitor:
    """The element is at the window's top left, at its file's size."""

    def __init__(self, driver, shop):
        self.driver, self.shop, self.clock = driver, shop, 0.0

    def run(self, body, *arguments):
        return run(self.driver, body, *arguments)

    def visit(self, body, script="mesh-reel.js"):
        self.shop.files["index.html"] = PAGE.format(body=body, script=script).encode()
        self.driver.get(f"{self.shop.url}index.html")
        self.clock = time.time()  # a page takes any time before its own start for 0

    def show(self, data, attributes="", children="", wait="await reel.loaded"):
        self.shop.files["a.reel"] = data
        self.visit(f'<mesh-reel src="a.reel" alt="A cube" {attributes}>{children}</mesh-reel>')
        self.run(wait)

    def get(self, expression):
        return self.run(f"await painted(); return {expression}")

    def part(self, selector):
        return self.run("return reel.shadowRoot.querySelector(args[0])", selector)

    def snapshot(self, frame=None):
        url = self.run("if (args[0] !== null) reel.frame = args[0]; return reel.toDataURL()", frame)
        return np.array(Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))).convert("RGBA"))

    def screenshot(self, width=WIDTH, height=HEIGHT):
        self.run("await new Promise((resume) => setTimeout(resume, 250)); await painted()")  # for full detail
        return np.array(Image.open(io.BytesIO(self.driver.get_screenshot_as_png())).convert("RGB"))[
            :height, :width
        ]

    def mouse(self, kind, x, y, after=0.02, **more):
        """Events carry their own times, so that a busy machine does not change a gesture."""
        self.clock += after
        pressed = {"button": "left", "buttons": 1, "clickCount": 1} if kind != "mouseWheel" else {}
        event = {"type": kind, "x": x, "y": y, "timestamp": self.clock} | pressed | more
        self.driver.execute_cdp_cmd("Input.dispatchMouseEvent", event)

    def drag(self, start, end, rest=1.0):
        """With a `rest` of None, the button stays down."""
        self.mouse("mousePressed", *start, after=1)
        for x, y in np.linspace(start, end, 5)[1:].tolist():
            self.mouse("mouseMoved", x, y)
        if rest is not None:
            self.mouse("mouseReleased", *end, after=rest)

    def touch(self, starts, ends):
        def send(kind, places):
            points = [{"x": x, "y": y, "id": finger} for finger, (x, y) in enumerate(places)]
            self.driver.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

        send("touchStart", starts)
        for places in np.linspace(starts, ends, 7)[1:].tolist():
            send("touchMove", places)
        time.sleep(0.2)  # the fingers rest before they lift
        send("touchEnd", [])

    def resting_frame(self):
        return self.run(
            "let last; await painted();"
            "await until(() => Number.isInteger(last) & last === (last = reel.frame)); return last"
        )
