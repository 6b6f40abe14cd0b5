"""Posterior draws as the tree of groups that ArviZ reads, and back."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common.types import Floats, Ints
from .layout import Layout
from .predictive import Replicates
from .problem import Problem

if TYPE_CHECKING:
    import xarray as xr

# Pointwise values are kept for every draw up to this many in all, and for evenly spaced draws beyond.
_MOST_CELLS, _FEWEST_PER_CHAIN = 10_000_000, 50


def pointwise_draws(chains: int, draws: int, rows: int) -> Ints:
    kept = min(draws, max(_FEWEST_PER_CHAIN, _MOST_CELLS // (chains * rows)))
    return np.linspace(0, draws - 1, kept).astype(np.int64)


def build_tree(
    problem: Problem, chains: Floats, log_density: Floats, prior: Floats, kept: Ints, replicates: list[Replicates]
) -> xr.DataTree:
    """`chains` is (chain, draw, slot); `replicates` hold the `kept` draws of each chain. Rows are in file order."""
    import xarray as xr

    coords = {"chain": np.arange(len(chains)), "draw": np.arange(chains.shape[1])}
    groups = {
        "posterior": _parameters(problem.layout, chains),
        "prior": _parameters(problem.layout, prior[None]),
        "sample_stats": xr.Dataset({"lp": (("chain", "draw"), log_density)}, coords),
    }
    pointwise: dict[str, dict[str, Any]] = {
        name: {} for name in ("log_likelihood", "posterior_predictive", "observed_data")
    }
    for series, own in zip(problem.data.series, replicates, strict=True):
        name, order = variable_name(series.name), series.file_order
        row = {f"{name}_row": np.arange(series.rows.count)}
        pointwise["observed_data"][name] = xr.DataArray(series.observed[order], row, tuple(row))
        for group, values in (("log_likelihood", own.log_likelihood), ("posterior_predictive", own.new_data)):
            labels = coords | {"draw": kept} | row
            pointwise[group][name] = xr.DataArray(
                values[:, order].reshape(len(chains), len(kept), -1), labels, tuple(labels)
            )
    groups |= {name: xr.Dataset(variables) for name, variables in pointwise.items()}
    for dataset in groups.values():
        dataset.attrs["inference_library"] = "emcee, through lampfit"
    return xr.DataTree.from_dict(groups)


def slot_draws(layout: Layout, group: Any) -> Floats:
    """(chain, draw, slot) from the posterior or prior group."""
    values = np.tile(layout.initial, (group.sizes["chain"], group.sizes["draw"], 1))
    for name, slots in _estimated(layout).items():
        values[:, :, slots] = group[variable_name(name)].values.reshape(*values.shape[:2], -1)
    return values


def variable_name(name: str) -> str:
    """netCDF takes no slash, and ArviZ keeps chain and draw for itself."""
    return f"{name}_" if name in ("chain", "draw") else re.sub(r"[/\x00-\x1f]|^[\W]|\s$", "_", name)


def _estimated(layout: Layout) -> dict[str, Ints]:
    return {name: free for name, slots in layout.copies.items() if (free := slots[np.isin(slots, layout.free)]).size}


def _parameters(layout: Layout, values: Floats) -> xr.Dataset:
    import xarray as xr

    variables = {}
    for name, slots in _estimated(layout).items():
        labels: dict[str, Any] = {"chain": np.arange(len(values)), "draw": np.arange(values.shape[1])}
        if by := layout.grouped_by(name):
            shared = len(slots) == len(layout.copies[name]) and by not in layout.copies
            labels[variable_name(by if shared else f"{name}_{by}")] = [layout.slots[slot].level for slot in slots]
        unit = layout.slots[slots[0]].parameter.unit
        own = values[:, :, slots] if by else values[:, :, slots[0]]
        variables[variable_name(name)] = xr.DataArray(own, labels, tuple(labels), attrs={"units": unit} if unit else {})
    return xr.Dataset(variables)
