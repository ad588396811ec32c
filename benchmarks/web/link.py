"""A static web server behind a slow link, which all its connections share."""

import gzip
import mimetypes
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

BITS_A_SECOND, ROUND_TRIP_SECONDS, PACKET_BYTES = 4e6, 0.04, 4096
COMPRESSED = (".html", ".js", ".wasm")  # as static hosts do


class SlowSite(ThreadingHTTPServer):
    def __init__(self, folder: Path, compresses: bool = True) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.zipped = {path.name for path in folder.iterdir() if compresses and path.suffix in COMPRESSED}
        self.files = {path.name: path.read_bytes() for path in folder.iterdir()}
        self.files |= {name: gzip.compress(self.files[name], 6) for name in self.zipped}
        self.url = f"http://127.0.0.1:{self.server_port}/"
        self._lock, self._free_at = threading.Lock(), 0.0
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *failure: object) -> None:
        self.shutdown()
        self.server_close()

    def handle_error(self, request: object, address: object) -> None:
        """The browser hangs up on a file that it does not need."""

    def wait_to_send(self, count: int) -> None:
        with self._lock:
            self._free_at = due = max(self._free_at, time.monotonic()) + 8 * count / BITS_A_SECOND
        time.sleep(max(due - time.monotonic(), 0))


class _Handler(BaseHTTPRequestHandler):
    server: SlowSite
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        name = self.path[1:].partition("?")[0]
        if name not in self.server.files:
            return self.send_error(404)
        data = self.server.files[name]
        time.sleep(ROUND_TRIP_SECONDS)
        self.send_response(200)
        self.send_header("Content-Type", mimetypes.guess_type(name)[0] or "application/octet-stream")
        self.send_header("Content-Length", str(len(data)))
        self.send_header("Cache-Control", "max-age=600")
        if name in self.server.zipped:
            self.send_header("Content-Encoding", "gzip")
        self.end_headers()
        for start in range(0, len(data), PACKET_BYTES):
            packet = data[start : start + PACKET_BYTES]
            self.server.wait_to_send(len(packet))
            self.wfile.write(packet)

    def log_message(self, *_: object) -> None:
        pass
