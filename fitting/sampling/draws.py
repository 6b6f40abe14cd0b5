"""Posterior draws as the tree of groups that ArviZ reads, and back."""

from __future__ import annotations

import re
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

import numpy as np

from ...common.types import Floats, Ints
from ..density.predictive import Replicates
from ..density.problem import Problem
from ..density.vector import ParameterVector
from .diagnostics import as_chains
from .posterior import Posterior

if TYPE_CHECKING:
    import xarray as xr

# Pointwise values are kept for every draw up to this many in all, and for evenly spaced draws beyond.
_MOST_CELLS, _FEWEST_PER_CHAIN = 10_000_000, 50


def _chains(problem: Problem, posterior: Posterior) -> tuple[Floats, Ints]:
    """(chain, draw, slot), and the draws of each chain for which pointwise values are kept."""
    free = as_chains(posterior.sample.values)
    chains, draws, size = free.shape
    count = min(draws, max(_FEWEST_PER_CHAIN, _MOST_CELLS // (chains * problem.likelihood.row_count)))
    kept = np.linspace(0, draws - 1, count).astype(np.int64)
    return problem.vector.filled(free.reshape(-1, size)).reshape(chains, draws, -1), kept


def pointwise_draws(problem: Problem, posterior: Posterior) -> Floats:
    chains, kept = _chains(problem, posterior)
    return chains[:, kept].reshape(-1, chains.shape[2])


def build_tree(problem: Problem, posterior: Posterior, replicates: list[Replicates]) -> xr.DataTree:
    """`replicates` are those of `pointwise_draws`. Rows are in file order.

    A model with hidden paths has none: its rows are not independent, so leaving one out by reweighting would mislead.
    """
    import xarray as xr

    (chains, kept), log_density = _chains(problem, posterior), as_chains(posterior.sample.log_density)
    coords = {"chain": np.arange(len(chains)), "draw": np.arange(chains.shape[1])}
    groups = {
        "posterior": _parameters(problem.vector, chains),
        "prior": _parameters(problem.vector, posterior.prior[None]),
        "sample_stats": xr.Dataset({"lp": (("chain", "draw"), log_density)}, coords),
    }
    pointwise: dict[str, dict[str, Any]] = {
        name: {} for name in ("log_likelihood", "posterior_predictive", "observed_data")
    }
    for series, own in zip_longest(problem.data.series, replicates):
        name, order = variable_name(series.name), series.file_order
        row = {f"{name}_row": np.arange(series.rows.count)}
        pointwise["observed_data"][name] = xr.DataArray(series.observed[order], row, tuple(row))
        for group, values in (
            (("log_likelihood", own.log_likelihood), ("posterior_predictive", own.new_data)) if own else ()
        ):
            labels = coords | {"draw": kept} | row
            pointwise[group][name] = xr.DataArray(
                values[:, order].reshape(len(chains), len(kept), -1), labels, tuple(labels)
            )
    groups |= {name: xr.Dataset(variables) for name, variables in pointwise.items() if variables}
    for dataset in groups.values():
        dataset.attrs["inference_library"] = "emcee, through lampfit"
    return xr.DataTree.from_dict(groups)


def slot_draws(vector: ParameterVector, group: Any) -> Floats:
    """(chain, draw, slot) from the posterior or prior group."""
    values = np.tile(vector.initial, (group.sizes["chain"], group.sizes["draw"], 1))
    for name, slots in _estimated(vector).items():
        values[:, :, slots] = group[variable_name(name)].values.reshape(*values.shape[:2], -1)
    return values


def variable_name(name: str) -> str:
    """netCDF takes no slash, and ArviZ keeps chain and draw for itself."""
    return f"{name}_" if name in ("chain", "draw") else re.sub(r"[/\x00-\x1f]|^[\W]|\s$", "_", name)


def _estimated(vector: ParameterVector) -> dict[str, Ints]:
    return {name: free for name, slots in vector.copies.items() if (free := slots[np.isin(slots, vector.free)]).size}


def _parameters(vector: ParameterVector, values: Floats) -> xr.Dataset:
    import xarray as xr

    variables = {}
    for name, slots in _estimated(vector).items():
        labels: dict[str, Any] = {"chain": np.arange(len(values)), "draw": np.arange(values.shape[1])}
        if by := vector.grouped_by(name):
            shared = len(slots) == len(vector.copies[name]) and by not in vector.copies
            labels[variable_name(by if shared else f"{name}_{by}")] = [vector.slots[slot].level for slot in slots]
        unit = vector.slots[slots[0]].parameter.unit
        own = values[:, :, slots] if by else values[:, :, slots[0]]
        variables[variable_name(name)] = xr.DataArray(own, labels, tuple(labels), attrs={"units": unit} if unit else {})
    return xr.Dataset(variables)
