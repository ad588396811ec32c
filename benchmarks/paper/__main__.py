"""Rerun the paper's experiments: python -m benchmarks.paper"""

import importlib.util
from collections.abc import Callable
from functools import partial
from pathlib import Path

import click
from threadpoolctl import threadpool_limits

if importlib.util.find_spec("matplotlib") is None:
    raise SystemExit('The plots need Matplotlib: pip install ".[bench]"')

from benchmarks.paper import models, rank_reduction, real_matrices, reappearing
from benchmarks.paper.optima import PROBLEMS
from benchmarks.paper.report import Report

GENERATED: dict[str, Callable[[], Report]] = {
    "two-by-two": rank_reduction.two_by_two,
    "start-size": rank_reduction.start_size,
    "sensitivity": rank_reduction.sensitivity,
    "subspace-start": rank_reduction.subspace_start,
    "cost": rank_reduction.cost,
    "shapes": models.shapes,
    "error-analysis": reappearing.error_analysis,
    "detection": reappearing.detection,
    "alpha-range": reappearing.alpha_range,
}
REAL = "matrices"


@click.command()
@click.argument("names", nargs=-1, type=click.Choice([*GENERATED, REAL]))
@click.option("-o", "--output", type=Path, default="out/paper", show_default=True, help="Folder for results.")
@click.option("--matrices", type=Path, help="Folder of the public matrices, each NAME.npz holding W.")
def main(names: tuple[str, ...], output: Path, matrices: Path | None) -> None:
    """Run the named experiments, or all. Each prints its tables and writes NAME.md and NAME.png."""
    experiments = dict(GENERATED)
    if matrices is not None:
        for problem in PROBLEMS:
            if not problem.path(matrices).is_file():
                raise click.UsageError(f"{problem.path(matrices)} is missing")
        experiments[REAL] = partial(real_matrices.solvers, matrices)
    elif REAL in names:
        raise click.UsageError(f"the experiment '{REAL}' needs --matrices")
    try:
        output.mkdir(parents=True, exist_ok=True)
        for name in names or experiments:
            _run(name, experiments[name], output)
    except OSError as error:
        raise click.ClickException(str(error)) from None


def _run(name: str, experiment: Callable[[], Report], output: Path) -> None:
    with threadpool_limits(1):  # so that CPU times count work, not spinning threads
        report = experiment()
    text = "\n".join(table.markdown() for table in report.tables)
    (output / f"{name}.md").write_text(text, encoding="utf-8")
    report.figure.savefig(output / f"{name}.png", dpi=100)
    click.echo(text)


if __name__ == "__main__":
    main()
