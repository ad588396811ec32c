"""Rigid shape and motion from feature tracks, by factorization with missing data."""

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
from rigidfactor.fitting import LowRankFit, low_rank
from rigidfactor.merging import default_alpha, merge_tracks
from rigidfactor.metric import Structure, metric_upgrade
from rigidfactor.model import RigidModel, factorize
from rigidfactor.observations import track_matrix
from rigidfactor.pinhole import PerspectiveModel, factorize_perspective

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
    "TooFewObservationsError",
    "default_alpha",
    "factorize",
    "factorize_perspective",
    "low_rank",
    "merge_tracks",
    "metric_upgrade",
    "track_matrix",
]
