"""Rigid shape and motion from feature tracks, by factorization with missing data."""

from importlib import import_module
from typing import TYPE_CHECKING

from rigidfactor.affine.merging import default_alpha, merge_tracks
from rigidfactor.affine.metric import Structure, metric_upgrade
from rigidfactor.affine.model import RigidModel, factorize
from rigidfactor.errors import (
    DegenerateSceneError,
    DisconnectedError,
    FactorizationError,
    FlatSceneError,
    InfiniteEntryError,
    InvalidInputError,
    MotionlessSceneError,
    NotRigidError,
    TooFewObservationsError,
)
from rigidfactor.lowrank.entries import track_matrix
from rigidfactor.lowrank.fitting import LowRankFit, low_rank
from rigidfactor.perspective.pinhole import PerspectiveModel, factorize_perspective

if TYPE_CHECKING:
    from rigidfactor.perspective.adjustment import Free, adjust_bundle, point_information
    from rigidfactor.perspective.bundle import Bundle, Observations, triangulate
    from rigidfactor.perspective.bundle_fit import BundleFit, fit_bundle

__all__ = [
    "Bundle",
    "BundleFit",
    "DegenerateSceneError",
    "DisconnectedError",
    "FactorizationError",
    "FlatSceneError",
    "Free",
    "InfiniteEntryError",
    "InvalidInputError",
    "LowRankFit",
    "MotionlessSceneError",
    "NotRigidError",
    "Observations",
    "PerspectiveModel",
    "RigidModel",
    "Structure",
    "TooFewObservationsError",
    "adjust_bundle",
    "default_alpha",
    "factorize",
    "factorize_perspective",
    "fit_bundle",
    "low_rank",
    "merge_tracks",
    "metric_upgrade",
    "point_information",
    "track_matrix",
    "triangulate",
]

# Imported on first use, so that the affine methods never load Numba.
_COMPILED = {
    "adjustment": ("Free", "adjust_bundle", "point_information"),
    "bundle": ("Bundle", "Observations", "triangulate"),
    "bundle_fit": ("BundleFit", "fit_bundle"),
}


def __getattr__(name: str) -> object:
    for module, names in _COMPILED.items():
        if name in names:
            return getattr(import_module(f"{__name__}.perspective.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
