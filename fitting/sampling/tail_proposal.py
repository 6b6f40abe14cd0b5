"""Extra proposals in the tails that walkers are slowest to enter and leave.

A mixture that is fitted to all the draws reaches no further than they did. A thin tail would then fill so slowly that
it passes the diagnostics while most of it is missing.
"""

import numpy as np

from ...common.types import Floats
from ...engine.workers import Arrays
from .diagnostics import slowest_tails
from .mixture import of_normals
from .proposal import Part, Proposal
from .warp import no_warp

# A tail gets a component for each of these outer shares of the draws. Together they make this share of the proposals.
_DEPTHS, _SHARE = (0.1, 0.02, 0.004), 0.35


def fit_tails(z: Floats) -> Arrays:
    """From (ensemble, step, walker, coordinate) draws."""
    points, size = z.reshape(-1, z.shape[-1]), z.shape[-1]
    means, covariances = [], []
    for order in slowest_tails(z):
        covariance = np.cov(points.T).reshape(size, size)
        for depth in _DEPTHS:
            rows = order[: max(int(depth * len(order)), 2)]
            # Few walkers have been far out, so each depth borrows the shape of the one before.
            walkers = len(np.unique(rows // z[0, ..., 0].size * z.shape[2] + rows % z.shape[2]))
            borrowed = size / (size + walkers)
            covariance = borrowed * covariance + (1 - borrowed) * np.cov(points[rows].T)
            means.append(points[rows].mean(axis=0))
            covariances.append(covariance)
    return {"tail_means": np.array(means), "tail_covariances": np.array(covariances)}


def with_tails(proposal: Proposal, state: Arrays) -> Proposal:
    if "tail_means" not in state:
        return proposal
    means = state["tail_means"]
    tails = Part(no_warp(means.shape[1]), of_normals(np.ones(len(means)), means, state["tail_covariances"]))
    return Proposal(np.append(proposal.weights * (1 - _SHARE), _SHARE), (*proposal.parts, tails))
