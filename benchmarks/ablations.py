"""What each tool is worth, at equal bytes: python -m benchmarks.ablations --help"""

import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest.mock import patch

import click
import numpy as np

import meshreel
from meshreel.encoder import pipeline as encoder
from meshreel.encoder.cameras import structure
from meshreel.encoder.coding import picture
from meshreel.encoder.coding.update import LookAhead
from meshreel.encoder.geometry import meshing
from meshreel.encoder.geometry.shape import DOME_FROM, Shape
from meshreel.encoder.presets import PRESETS
from meshreel.encoder.rate import methods, view_trials
from meshreel.encoder.texture import fit
from meshreel.scene.camera import COLUMNS, POSE_COLUMNS
from meshreel.scene.model import Mesh, ViewMapping
from rigidfactor.perspective import sequence

Switch = Callable[[], AbstractContextManager[object]]


def flattened(shape: Shape) -> Shape:
    """Press all but the dome into the plane that fits it best."""
    vertices, weights = shape.surface.vertices.copy(), np.einsum("vii->v", shape.stiffness)
    near = np.linalg.norm(vertices, axis=1) < DOME_FROM
    middle = np.average(vertices[near], axis=0, weights=weights[near])
    normal = np.linalg.eigh(np.cov(vertices[near].T, aweights=weights[near]))[1][:, 0]
    vertices[near] -= np.outer((vertices[near] - middle) @ normal, normal)
    return replace(shape, surface=shape.surface._replace(vertices=vertices))


def flat_mesher(footage, shape, preset) -> meshing.Mesher:
    mesher = meshing.Mesher(footage, flattened(shape), preset)
    # Unpolished, or it would swell again.
    mesher.mesh = lambda spacing, rd_lambda, _, make=mesher.mesh: make(spacing, rd_lambda, 0)
    return mesher


def without_update(geometry, dilation, pictures, *arguments, look_ahead=view_trials.look_ahead) -> LookAhead:
    return replace(look_ahead(geometry, dilation, pictures, *arguments), targets=pictures)


def equally_important(*arguments, look_ahead=view_trials.look_ahead) -> LookAhead:
    plan = look_ahead(*arguments)
    return replace(plan, importance=np.full_like(plan.importance, plan.importance.mean()))


def empty_mesher(footage, shape, preset) -> meshing.Mesher:
    """With no face the references are the parents as they are, as in any hierarchical AV1 coder."""
    mesher, none = meshing.Mesher(footage, shape, preset), np.zeros((0, 3), np.int32)
    mesher.mesh = lambda *_: Mesh(none, 1.0, none)
    return mesher


def without_solving(*arguments, from_grey=False, solve=fit.solve_pictures) -> None:
    """A view picture stays the frame that it was taken from. An atlas has no such start."""
    if not isinstance(arguments[0].mapping, ViewMapping):
        solve(*arguments, from_grey=from_grey)


UNREFINED = {name: replace(preset, refine_steps=0, polish_steps=0) for name, preset in PRESETS.items()}
# These change the analysis, and so cannot share its cache.
ANALYSIS_SWITCHES: dict[str, Switch] = {
    "factorization": partial(patch.object, sequence, "factorize_globally", lambda *_: None),
    "turntable": partial(patch.object, structure, "on_turntable", lambda fit, *_: fit),
    "merging": partial(patch.object, encoder, "reconstruct", partial(encoder.reconstruct, merge=False)),
    "refinement": partial(patch.dict, PRESETS, UNREFINED),
}
SWITCHES: dict[str, Switch] = ANALYSIS_SWITCHES | {
    "depth": partial(patch.object, fit, "Mesher", flat_mesher),
    "mesh": partial(patch.object, fit, "Mesher", empty_mesher),
    "libaom": partial(patch.object, methods, "find_libaom", lambda: None),
    "update": partial(patch.object, view_trials, "look_ahead", without_update),
    "importance": partial(patch.object, view_trials, "look_ahead", equally_important),
    "filters": partial(patch.object, picture, "fitted_filter", lambda *_: None),
    "dilation": partial(patch.object, view_trials, "choose_dilation", lambda *_: 0),
    # These two act only with --textures.
    "least-squares": partial(patch.object, fit, "solve_pictures", without_solving),
    "warp-and-gain": partial(patch.object, fit, "EVERYTHING", np.arange(COLUMNS) < POSE_COLUMNS),
}


@click.command()
@click.argument("clip", type=click.Path(exists=True, path_type=Path))
@click.argument("size", type=click.IntRange(min=1))
@click.argument("tools", nargs=-1, type=click.Choice(list(SWITCHES)))
@click.option("--textures", type=click.IntRange(min=1))
@click.option("--preset", type=click.Choice(list(PRESETS)), default="medium", show_default=True)
def main(clip: Path, size: int, tools: tuple[str, ...], textures: int | None, preset: str) -> None:
    """Encode CLIP in SIZE bytes with all tools, then without each of TOOLS."""
    click.echo("| Without | Bytes | PSNR |")
    with tempfile.TemporaryDirectory() as folder:
        for tool in ("nothing", *(tools or SWITCHES)):
            with SWITCHES.get(tool, nullcontext)():
                report = meshreel.encode(
                    clip,
                    Path(folder) / f"{tool}.reel",
                    size=size,
                    textures=textures,
                    mode="model",
                    preset=preset,
                    cache=None if tool in ANALYSIS_SWITCHES else folder,
                )
            click.echo(f"| {tool} | {report.bytes:,} | {report.psnr:.2f} |")


if __name__ == "__main__":
    main()
