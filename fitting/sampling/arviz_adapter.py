"""The one place that imports ArviZ, whose 0.x (Python 3.11) and 1.x (3.12 and later) differ."""

from __future__ import annotations

import warnings
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ...common.types import Floats

if TYPE_CHECKING:
    import xarray as xr


@cache
def _arviz() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz

    return arviz


def _is_old() -> bool:
    return bool(_arviz().__version__.startswith("0."))


def r_hat(chains: Floats) -> float:
    """Rank-normalised split R-hat of (chain, draw) values."""
    with np.errstate(all="ignore"):
        return float(_arviz().rhat(chains, method="rank"))


def ess(chains: Floats, method: str) -> float:
    """The "bulk", "tail" or "mean" effective sample size. The tails are the 5% and 95% points in every version."""
    with np.errstate(all="ignore"):
        return float(_arviz().ess(chains, method=method, **({"prob": (0.05, 0.95)} if method == "tail" else {})))


def native(tree: xr.DataTree) -> Any:
    """The draws in the installed ArviZ's own type: InferenceData or DataTree."""
    if _is_old():
        return _arviz().InferenceData(**{name: group.to_dataset() for name, group in tree.children.items()})
    return tree


def leave_one_out(log_likelihood: Floats) -> tuple[Floats, Floats]:
    """Each point's expected log predictive density by PSIS-LOO, and its Pareto k, from (chain, draw, point) values."""
    import xarray as xr

    pointwise = xr.Dataset({"y": (("chain", "draw", "point"), log_likelihood)})
    total = xr.Dataset({"total": (("chain", "draw"), log_likelihood.sum(axis=2))})
    efficiency = min(1.0, np.nan_to_num(ess(total["total"].values, "mean") / total["total"].size, nan=1.0))
    with warnings.catch_warnings():
        # The caller reports large values of k in its own words.
        warnings.simplefilter("ignore")
        found = _arviz().loo(
            native(xr.DataTree.from_dict({"posterior": total, "log_likelihood": pointwise})),
            pointwise=True,
            reff=efficiency,
        )
    return np.asarray(found.loo_i if _is_old() else found.elpd_i), np.asarray(found.pareto_k)
