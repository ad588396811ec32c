"""The `meshreel` command. A command's file imports only click until the command runs."""

import io
import os
import signal
import sys
from importlib import import_module
from types import FrameType
from typing import NoReturn

import click

from meshreel.cli.options import examples
from meshreel.support.errors import MeshreelError
from meshreel.support.files import reason

# Each names a file in this folder that defines a click command of the same name.
COMMANDS = (
    "encode",
    "decode",
    "info",
    "compare",
    "play",
    "export",
    "publish",
    "demo",
    "verify",
    "bench",
    "batch",
)
FAILURE, WRONG_CALL, BY_SIGNAL = 1, 2, 128


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return getattr(import_module(f"{__name__}.{cmd_name}"), cmd_name) if cmd_name in COMMANDS else None

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        """Let a file whose name starts with a dash be named without `--`, unless it spells an option."""
        name, command, rest = super().resolve_command(ctx, args)
        options = {"--", "-", *(o for p in (command.get_params(ctx) if command else ()) for o in p.opts)}
        is_file = [word.startswith("-") and word not in options and os.path.lexists(word) for word in rest]
        return (
            name,
            command,
            [f"./{word}" if file else word for word, file in zip(rest, is_file, strict=True)],
        )

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:  # click would print an empty line first
            raise click.Abort from None


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog=examples(
        "meshreel encode clip.mp4 -o clip.reel",
        "meshreel decode clip.reel -o decoded.mp4",
        'eval "$(_MESHREEL_COMPLETE=bash_source meshreel)"  # completion; or zsh_source, fish_source',
    ),
)
@click.version_option(package_name="meshreel", message="meshreel %(version)s")
def group() -> None:
    """A video codec that stores a rigid scene as a textured 3-D model and a camera per frame."""


def main() -> NoReturn:
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) == signal.SIG_DFL:  # nohup's choice stands
            signal.signal(number, _unwind)
    sys.exit(run(sys.argv[1:]))


def run(arguments: list[str]) -> int:
    """Run a command line, and return its exit status. Every expected failure prints one line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(
            stream, io.TextIOWrapper
        ):  # a pipe on Windows has a code page, which lacks most letters
            stream.reconfigure(errors="backslashreplace")
    try:
        status = group.main(arguments or ["--help"], prog_name="meshreel", standalone_mode=False)
    except click.UsageError as error:
        path = error.ctx.command_path if error.ctx else "meshreel"
        return _fail(f"{error.format_message()} (see {path} --help)", WRONG_CALL)
    except click.Abort:
        return _fail("interrupted", BY_SIGNAL + signal.SIGINT)
    except (MeshreelError, click.ClickException) as error:
        return _fail(str(error), FAILURE)
    except MemoryError:
        return _fail("out of memory; try fewer --threads, or encode with --max-size", FAILURE)
    except OSError as error:
        return _fail(reason(error), FAILURE)
    return status if isinstance(status, int) else 0


def _fail(message: str, status: int) -> int:
    click.echo(f"meshreel: error: {' '.join(message.splitlines())}", err=True)
    return status


def _unwind(number: int, _: FrameType | None) -> NoReturn:
    """Leave by an exception, so that unfinished outputs are removed."""
    raise SystemExit(BY_SIGNAL + number)
