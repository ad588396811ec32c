"""The drawing process: it opens a context, names the driver, then answers requests until the line closes."""

import os
import sys
from multiprocessing.connection import Connection

from meshreel.render.gl.context import open_context
from meshreel.render.gl.messages import Failure


def serve(connection: Connection) -> None:
    # PyOpenGL and the drivers fail with every kind of exception, and the caller needs only the reason.
    try:
        _context = open_context(os.environ["PYOPENGL_PLATFORM"])
        from meshreel.render.gl.painter import Painter

        painter = Painter()
    except Exception as error:
        connection.send(Failure(_reason(error)))
        return
    connection.send(painter.driver)
    while True:
        try:
            request = connection.recv()
        except EOFError:
            return
        try:
            connection.send(painter.answer(request))
        except Exception as error:
            connection.send(Failure(f"OpenGL cannot draw this ({_reason(error)}): use the cpu renderer"))


def _reason(error: Exception) -> str:
    if hasattr(error, "baseOperation"):  # PyOpenGL's own message prints every argument
        return f"{getattr(error.baseOperation, '__name__', 'a call')} failed"
    message = str(error.args[0]).strip() if error.args else ""
    return message.partition("\n")[0] or type(error).__name__


if __name__ == "__main__":
    serve(Connection(int(sys.argv[1])))
