"""A published folder on the loopback address, to look at before it goes to a site."""

from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

from meshreel.support.errors import MeshreelError
from meshreel.support.files import PathLike, reason

LOOPBACK = "127.0.0.1"
MEDIA_TYPES = {".js": "text/javascript", ".wasm": "application/wasm", ".webp": "image/webp"}


class _Files(SimpleHTTPRequestHandler):
    # Windows' registry may call a script plain text, which a browser then refuses to run.
    extensions_map = MEDIA_TYPES

    def log_message(self, format: str, *arguments: object) -> None:
        pass


class Server(ThreadingHTTPServer):
    def __init__(self, folder: PathLike, port: int = 0) -> None:
        """Listen at once, on any free port for 0. The folder need not exist yet."""
        try:
            super().__init__((LOOPBACK, port), partial(_Files, directory=folder))
        except OSError as error:
            raise MeshreelError(f"cannot serve on port {port}: {reason(error)}") from error
        self.url = f"http://{LOOPBACK}:{self.server_port}/"

    def handle_error(self, request: object, client_address: object) -> None:
        """A browser often hangs up in the middle of a file."""
