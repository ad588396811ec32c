"""How firmly the tracks hold the cameras, and how the points follow when the cameras bend.

Around a loop the cameras drift, so the two ends of a true pair can lie far apart and still be cheap to join.
"""

import numpy as np

from rigidfactor.affine.merging import PointCosts
from rigidfactor.affine.rigid import RigidFit
from rigidfactor.arrays import Floats
from rigidfactor.lowrank.entries import KnownEntries
from rigidfactor.lowrank.factors import column_grams
from rigidfactor.lowrank.reduced import Band, ReducedSystem

DRIFT_MODES = 96  # the softest; stiffer ones move a point far less than its own noise does
SLACK = 1e-10  # relative damping, which makes the gauge's zero eigenvalues invertible
POWER_STEPS = 2


def point_costs(fit: RigidFit) -> PointCosts:
    """Return the quadratic model, around an optimal fit, of the error of moving each point."""
    known, left, right, chart = fit.known, fit.left, fit.right, fit.chart
    tangents = chart.tangents(left)
    band = ReducedSystem(known, group_size=2).matrix(left, right, True, tangents)
    modes = soft_modes(band, chart.stiffness, chart.gauge(left), DRIFT_MODES)
    information = column_grams(known, left[:, :3])
    pull = _pull_on_points(known, left, right, tangents @ modes.repeat(2, axis=0))
    return PointCosts(right[:3].T, information, -np.linalg.solve(information, pull))


def _pull_on_points(known: KnownEntries, left: Floats, right: Floats, bends: Floats) -> Floats:
    """Return the gradient, (points, 3, modes), that each (rows, 4) bend of `left` puts on each point."""
    pull = np.zeros((known.shape[1], 3, bends.shape[2]))
    for axis in range(3):
        along = known.spread(known.weights * left[known.rows, axis]).T
        pull[:, axis] = sum(right[term, :, None] * (along @ bends[:, term]) for term in range(4))
    return pull


def soft_modes(band: Band, stiffness: Floats, gauge: Floats, count: int) -> Floats:
    """Return the cheapest ways to bend the cameras, (groups, size, modes), each costing one unit of error.

    `gauge` holds, in the same form, the moves that change no picture. They are left out.
    """
    solve = band.solver(SLACK * stiffness)
    unit = np.sqrt(stiffness).reshape(-1, 1)  # puts angles and pixels on one footing
    idle = np.linalg.qr(unit * gauge.reshape(len(unit), -1))[0]
    bends = np.random.default_rng(0).standard_normal((len(unit), min(count, len(unit) - idle.shape[1])))
    for _ in range(POWER_STEPS + 1):
        basis = np.linalg.qr(bends - idle @ (idle.T @ bends))[0]
        bends = unit * solve((unit * basis).reshape(*stiffness.shape, -1)).reshape(basis.shape)
    variances, axes = np.linalg.eigh(basis.T @ bends)
    return (basis @ (axes * np.sqrt(np.maximum(variances, 0))) / unit).reshape(*stiffness.shape, -1)
