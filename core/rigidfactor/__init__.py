"""Rigid shape and motion from feature tracks, by factorization with missing data."""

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
    SuspectInputWarning,
    TooFewObservationsError,
)
from rigidfactor.lowrank.entries import track_matrix
from rigidfactor.lowrank.fitting import LowRankFit, low_rank
from rigidfactor.perspective.pinhole import PerspectiveModel, factorize_perspective

__all__ = [
    "DegenerateSceneError",
    "DisconnectedError",
    "FactorizationError",
    "FlatSceneError",
    "InfiniteEntryError",
    "InvalidInputError",
    "LowRankFit",
    "MotionlessSceneError",
    "NotRigidError",
    "PerspectiveModel",
    "RigidModel",
    "Structure",
    "SuspectInputWarning",
    "TooFewObservationsError",
    "default_alpha",
    "factorize",
    "factorize_perspective",
    "low_rank",
    "merge_tracks",
    "metric_upgrade",
    "track_matrix",
]
