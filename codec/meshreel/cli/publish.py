"""`meshreel publish`."""

from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from meshreel.cli import options
from meshreel.cli.console import ENCODING, Console, print_json, ratio_text, table
from meshreel.support.files import is_pipe, shown

if TYPE_CHECKING:
    from meshreel.tools.publish.to_folder import PublishReport


@click.command(
    context_settings={"default_map": {"mode": "model"}},
    epilog=options.examples(
        "meshreel publish photos/ -o site --title 'Red shoe' --serve",
        "meshreel publish clip.reel -o site",
    ),
)
@click.argument("source", metavar="IN", type=options.PATH)
@options.output("The folder to write.")
@options.overwrite
@click.option("--title", help="The page's heading, and what a screen reader says.  [default: IN's name]")
@click.option(
    "--decoder-url", metavar="URL", help="Where the page gets dav1d.wasm.  [default: a copy in OUT]"
)
@click.option("--serve", is_flag=True, help="Then show the page on this machine, until Ctrl+C.")
@click.option(
    "--port", type=click.IntRange(0, 65535), metavar="N", help="For --serve.  [default: any free one]"
)
@options.encoding
@options.threads
@options.quiet
@options.as_json
def publish(
    source: str,
    destination: str,
    overwrite: bool,
    title: str | None,
    decoder_url: str | None,
    serve: bool,
    port: int | None,
    threads: int | None,
    quiet: bool,
    as_json: bool,
    **settings: Any,
) -> None:
    """Make a web page on which a clip turns, zooms and plays.

    IN is a .reel file, or a video or folder of frames, which is encoded first.
    """
    options.check_encoding(settings)
    if is_pipe(destination):
        raise click.UsageError("publish writes a folder, not a pipe: name one with -o")
    if port is not None and not serve:
        raise click.UsageError("--port has no meaning without --serve")

    import meshreel
    from meshreel.tools.publish.server import Server
    from meshreel.tools.publish.to_folder import check_request

    origin = click.get_current_context().get_parameter_source
    given = {name: value for name, value in settings.items() if origin(name) == ParameterSource.COMMANDLINE}
    try:
        check_request(source, decoder_url, [f"--{name.replace('_', '-')}" for name in given])
    except ValueError as error:
        raise click.UsageError(str(error)) from error
    if given.pop("no_audio", False):
        given["audio"] = False

    with ExitStack() as stack:
        server = stack.enter_context(Server(destination, port or 0)) if serve else None
        with Console(quiet, ENCODING) as console:
            report = meshreel.publish(
                source,
                destination,
                title=title,
                decoder_url=decoder_url,
                overwrite=overwrite,
                threads=threads,
                progress=console.progress,
                **given,
            )
            console.notices(report.notices)
        print_json(report) if as_json else click.echo(_summary(report))
        if server:
            with suppress(KeyboardInterrupt):
                click.echo(f"Serving at {server.url} until Ctrl+C", err=as_json)
                server.serve_forever()


def _summary(report: "PublishReport") -> str:
    original = report.source_bytes or report.jpeg_bytes
    rows = [
        ("source" if report.source_bytes else "as JPEG frames", f"{original:,} bytes", ""),
        (".reel file", f"{report.bytes:,} bytes", ratio_text(original / report.bytes)),
        ("poster", f"{report.poster_bytes:,} bytes", ""),
        ("player", f"{report.player_bytes:,} bytes", "before gzip; one copy serves a whole site"),
    ]
    return (
        f"Wrote {shown(report.page)}\n\n{table(rows, '<><')}\n\n"
        "To show it on a page of your own, put the folder's files beside that page, and paste:\n\n"
        f"{report.html}\n"
    )
