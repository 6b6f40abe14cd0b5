"""Lay the fit beside the data: bands, residuals, coverage and autocorrelation."""

from dataclasses import astuple, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...common.randomness import generator
from ...common.types import Bools, Floats, Ints
from ...engine.settings import Settings
from ...engine.tables.timing import moments
from ...engine.tables.view import TableView
from ...models.graph import names_in
from ...models.model import span_of
from ..data.series import Rows, Series
from ..density.carried_on import carried_on
from ..density.evaluator import Evaluator
from ..density.likelihood import PRECISE, Likelihood
from ..density.marginal import Marginal
from ..density.predictive import centre_and_draw, quantiles, replicate, sample_size
from ..density.problem import PATH, Problem
from ..result import Check, Fitted
from ..sampling.draws import build_tree, pointwise_draws
from ..sampling.posterior import Posterior
from .hidden_states import Foreseen, one_step_ahead, state_bands

_GRID_POINTS, _CURVE_DRAWS = 161, 1000
# Hidden paths are drawn up to this many steps in all.
_MOST_PATH_STEPS = 200_000
# Beyond this many groups, no figure could show a curve for each.
MOST_PANELS = 24
CURVE_COLUMNS = ["observation", "group", "x", "median", "lower", "upper", "new_lower", "new_upper"]


def check_fit(problem: Problem, estimate: Floats, posterior: Posterior | None) -> tuple[Fitted, dict[str, Check], Any]:
    """The fit beside the data, its checks, and the posterior's draws with their predictions."""
    random, draws, settings = generator(problem.options.seed, "predictive"), estimate[None], PRECISE
    if posterior:
        draws, settings = pointwise_draws(problem, posterior), posterior.settings
    fitted, marginal, foreseen, more = problem, problem.likelihood, dict[str, Foreseen](), {}
    few = draws[np.linspace(0, len(draws) - 1, min(len(draws), _CURVE_DRAWS)).astype(int)]
    if isinstance(marginal, Marginal):
        count = int(np.clip(_MOST_PATH_STEPS // marginal.steps, 100, _CURVE_DRAWS))
        few = draws[np.linspace(0, len(draws) - 1, count).astype(int)]
        foreseen = one_step_ahead(marginal, estimate, random)
        problem, few = carried_on(problem, marginal, few, settings.samples, random)
        draws, estimate = few, np.append(estimate, few[0, len(estimate) :])
        more = {"states": state_bands(problem, marginal, few)}
    replicates = replicate(problem.likelihood, draws, settings, random)
    points, curves, checks = [], [], {}
    for series, arguments, own in zip(
        problem.data.series, problem.likelihood.at(estimate).arguments, replicates, strict=True
    ):
        axis, member = _axis(problem, series), _group_numbers(series.rows)
        groups = series.rows.take(np.unique(member, return_index=True)[1])
        names = np.array(problem.group_names(groups), dtype=object)
        size = sample_size(problem.model, series.density)
        trials = np.full(series.rows.count, np.nan) if size is None else arguments[size]
        divisor = np.where(trials == 0, np.nan, np.nan_to_num(trials, nan=1.0))
        if len(draws) > 1:
            limits = quantiles(own.new_data, (0.025, 0.25, 0.75, 0.975), series.family.domain.whole)
        else:
            limits = series.family.scipy(*arguments).ppf(np.array([[0.025], [0.25], [0.75], [0.975]]))
        expected, residuals = np.median(own.centre, axis=0), _residuals(series, arguments)
        if series.name in foreseen:
            expected, limits, residuals = astuple(foreseen[series.name])
        x = shown(series, axis, series.rows.numbers[axis]) if axis else series.row.astype(np.float64) + 1
        columns = {
            "observation": series.name, "group": names[member], "x": x, "observed": series.observed / divisor,
            "trials": trials, "censored": series.censored, "expected": expected / divisor,
            "lower": limits[0] / divisor, "upper": limits[3] / divisor, "residual": residuals,
            "table": series.table, "row": series.row, "above": series.above,
        }  # fmt: skip
        points.append(pd.DataFrame(columns))
        if axis and _follows_axis_alone(problem, series, axis):
            curves += [
                _curve(problem, series, axis, member == i, name, few, settings, random, marginal)
                for i, name in enumerate(names[:MOST_PANELS])
            ]
        measured = ~series.censored
        when = _moments(problem, series)
        timed = measured & ~np.isnan(when)
        inside = [((limits[i] <= series.observed) & (series.observed <= limits[3 - i]))[measured] for i in (1, 0)]
        half, nearly_all = (float(hits.mean()) if hits.size else None for hits in inside)
        checks[series.name] = Check(
            int(measured.sum()),
            half,
            nearly_all,
            _autocorrelation(member[timed], when[timed], residuals[timed]),
            series.clock.label if axis == "t" and series.clock else axis or "row",
            y_label(series, size is not None),
        )
    shown_fit = Fitted(
        pd.concat(points, ignore_index=True),
        pd.concat(curves, ignore_index=True) if curves else pd.DataFrame(columns=CURVE_COLUMNS),
        **more,
    )
    return shown_fit, checks, build_tree(fitted, posterior, [] if foreseen else replicates) if posterior else None


def shown(series: Series, axis: str, values: Floats) -> Floats:
    """Model time as the table writes it; any other column as it is."""
    return series.clock.origin + values * series.clock.per_model_unit if axis == "t" and series.clock else values


def y_label(series: Series, as_share: bool) -> str:
    name = series.density.description or series.name
    if as_share:
        return f"{name} (share of the sample)"
    return f"{name} ({series.density.unit})" if series.density.unit else name


def _shaping(problem: Problem, series: Series) -> list[str]:
    """The data columns on which the typical value depends, apart from the number of trials."""
    family = series.family
    nodes, alone = series.density.arguments, family.location is not None and "shape" not in family.arguments
    trials = None if (size := sample_size(problem.model, series.density)) is None else nodes[size]
    alone = alone and size == family.trials
    kept = [node for i, node in enumerate(nodes) if (i == family.location if alone else node is not trials)]
    names = names_in(*problem.model.expand(kept))
    timed = bool({"t", *problem.model.signals} & set(names))
    names += map(span_of, problem.model.totals.keys() & names)
    return ["t"] * timed + [name for name in names if name in series.rows.numbers and name != "t"]


def _axis(problem: Problem, series: Series) -> str:
    return next(iter(_shaping(problem, series)), "")


def _follows_axis_alone(problem: Problem, series: Series, axis: str) -> bool:
    return all(
        np.ptp(own := series.rows.numbers[name]) <= 1e-9 * np.abs(own).max()
        for name in _shaping(problem, series)
        if name != axis
    )


def _group_numbers(rows: Rows) -> Ints:
    table = np.column_stack([np.zeros(rows.count, dtype=np.int64), *rows.levels.values()])
    return np.unique(table, axis=0, return_inverse=True)[1].ravel()


def _curve(
    problem: Problem,
    series: Series,
    axis: str,
    own: Bools,
    name: str,
    draws: Floats,
    settings: Settings,
    random: np.random.Generator,
    likelihood: Likelihood,
) -> pd.DataFrame:
    along, rows = series.rows.numbers[axis], series.rows.take(own)
    grid = np.linspace(along.min(), along.max(), max(_GRID_POINTS, min(4 * len(np.unique(along)), 600)))
    if PATH in rows.levels and isinstance(likelihood, Marginal):
        grid = likelihood.paths.groups[rows.levels[PATH][0]].plan.times
        grid = grid[grid >= along.min()]
    elif axis == "t" and problem.model.step:
        grid = np.unique(problem.model.on_grid(grid))
    size, typical = sample_size(problem.model, series.density), rows.take(np.zeros(len(grid), dtype=np.int64))
    numbers = {column: np.full(len(grid), np.sort(values)[len(values) // 2]) for column, values in rows.numbers.items()}
    evaluator = Evaluator(
        problem.model, problem.vector, [(replace(typical, numbers=numbers | {axis: grid}), series.density.arguments)]
    )
    arguments, family = evaluator(draws, settings).values[0], series.family
    if size is not None:
        arguments[size] = np.ones(1)
    centre, new = centre_and_draw(family, arguments, (len(draws), len(grid)), random, for_band=True)
    middle, lower, upper = quantiles(centre)
    unknown = np.full(len(grid), np.nan)
    # New data have one band only if their scatter is the same for every row, which sample sizes and errors undo.
    if size is not None or any(
        np.ptp(v) > 1e-9 * np.abs(v).max() for column, v in rows.numbers.items() if column != axis
    ):
        limits = np.array([unknown, unknown])
    elif len(draws) == 1:
        with np.errstate(all="ignore"):
            limits = family.scipy(*(np.broadcast_to(a, centre.shape)[0] for a in arguments)).ppf(
                np.array([[0.025], [0.975]])
            )
    else:
        limits = quantiles(new, (0.025, 0.975), family.domain.whole)
    band = (lower, upper) if len(draws) > 1 else (unknown, unknown)
    return pd.DataFrame(
        dict(zip(CURVE_COLUMNS, (series.name, name, shown(series, axis, grid), middle, *band, *limits), strict=True))
    )


def _residuals(series: Series, arguments: list[Floats]) -> Floats:
    """Deviance residuals, or normal scores for a family that has none. A censored row has no residual."""
    family = series.family
    # Laplace's deviance residuals are far from normal: one in seven is beyond 2.
    if family.location is not None and family.name != "laplace":
        found = series.residuals(arguments)
    else:
        frozen = family.scipy(*arguments)
        found = ndtri((frozen.cdf(series.observed) + frozen.cdf(series.observed - family.domain.whole)) / 2)
    return np.where(series.censored | ~np.isfinite(found), np.nan, found)


def _moments(problem: Problem, series: Series) -> Floats:
    """When each row was observed, even if the model does not ask; NaN where its table does not say."""
    if "t" in series.rows.numbers:
        return series.rows.numbers["t"]
    found, columns = np.full(series.rows.count, np.nan), problem.options.columns
    for index, table in enumerate(problem.tables):
        if (times := moments(TableView(table, columns, problem.model), columns)) is not None:
            found[series.table == index] = times[series.row[series.table == index]]
    return found


def _autocorrelation(member: Ints, x: Floats, residuals: Floats) -> float | None:
    """Between neighbouring times of one group. Replicates at one time are pooled first."""
    if not len(x):
        return None
    cells, cell, size = np.unique(np.column_stack([member, x]), axis=0, return_inverse=True, return_counts=True)
    pooled = np.bincount(cell.ravel(), np.nan_to_num(residuals)) / np.sqrt(size)
    pooled -= pooled.mean()
    neighbours = cells[1:, 0] == cells[:-1, 0]
    if neighbours.sum() < 4 or not pooled.any():
        return None
    return float((pooled[1:] * pooled[:-1])[neighbours].sum() / (pooled @ pooled))
