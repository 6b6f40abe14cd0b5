"""The report of a fit."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ..common.words import UNKNOWN, counted, figure, listed
from ..fitting.assessment.checks import MOST_PANELS
from ..fitting.result import FitResult, describe, log_likelihood_text
from ..models.model import Parameter
from . import posterior_figures as posterior
from .data_figures import data_figure, is_yes_or_no, residual_figure, state_figure
from .equations import equations_section
from .page import Block, Chart, Code, Items, Page, Section, Table, repeating


def fit_page(result: FitResult, command: str, follow_ups: Sequence[Section] = ()) -> Page:
    summary, model = result.summary, result._problem.model
    sections = [
        _data(result),
        _hidden_states(result),
        _modes(result),
        _parameters(result),
        *_posterior(result),
        _residuals(result),
        _starts(result),
    ]
    remark = (
        "The folder holds the model (model.toml), the data as read (data), and the options and versions (run.json). "
        f"The seed is {summary.seed}."
    )
    return Page(
        f"{summary.model} fitted to {listed(source.name for source in summary.data)}",
        model.description,
        summary.verdict,
        [warning for warning in summary.warnings if not warning.startswith("Not converged.")],
        [*sections, *follow_ups, equations_section(model), _reading(result), repeating(command, remark)],
    )


def follow_up_section(fit: FitResult, page: Page, name: str, command: str) -> Section:
    """The page of later work on the fit, as one section of the fit's own."""
    blocks = [replace(b, name=f"{name}_{b.name}") if isinstance(b, Chart) else b for b in page.sections[0].blocks]
    warnings = [f"Warning: {warning}" for warning in page.warnings if warning not in fit.warnings]
    return Section(page.title, [page.verdict, *warnings, *blocks, Code(command)])


def _data(result: FitResult) -> Section:
    blocks: list[Block] = []
    for name in result.summary.checks:
        points = result.fitted.points[result.fitted.points["observation"] == name]
        caption = f"Observed {name} beside the fit."
        if result.summary.sampling or result.summary.hidden:
            caption += " The darker band is where the model's curve lies; the lighter colour, where new data would."
        else:
            caption += " The light colour is where new data would lie if the estimates were exact."
        if points["trials"].notna().any() or is_yes_or_no(result, name):
            caption += (
                " Each point is one sample, with its count above it and an area that grows with its size. Samples "
                "of one time stand side by side."
            )
        if (groups := points["group"].nunique()) > MOST_PANELS:
            caption += f" Only the first {MOST_PANELS} of {groups} groups are drawn."
        if len(points) > 4000:
            caption += " A large group shows an evenly spaced selection of its rows."
        blocks.append(Chart(f"fit_{name}", caption, partial(data_figure, result, name)))
    return Section("Data and fit", blocks)


def _hidden_states(result: FitResult) -> Section:
    caption = "Each state given all the data: its median and its 95% band."
    caption += " The band leaves out the parameters' own uncertainty." * (not result.summary.sampling)
    if (count := len(result.fitted.states.groupby(["state", "group"]))) > MOST_PANELS:
        caption += f" Only the first {MOST_PANELS} of {count} are drawn; states.csv has them all."
    return Section("Hidden states", [Chart("states", caption, partial(state_figure, result))] if count else [])


def _modes(result: FitResult) -> Section:
    columns = {}
    for number, mode in enumerate(result.summary.modes, 1):
        cells = [figure(mode.log_likelihood, 5), UNKNOWN if mode.share is None else f"{mode.share:.0%}"]
        for name, value in mode.estimates.items():
            cells.append(
                figure(value)
                + (
                    f" ({figure(mode.lower[name], 3)} to {figure(mode.upper[name], 3)})"
                    if mode.lower and mode.upper
                    else ""
                )
            )
        columns[f"mode {number}"] = cells
    rows = {"": ["log-likelihood", "share of the posterior", *result.summary.parameters]}
    caption = "Each mode is a separate answer, with its own 95% intervals where it was sampled."
    return Section("Several modes", [Table(pd.DataFrame(rows | columns), caption)] if columns else [])


def _parameters(result: FitResult) -> Section:
    summary, vector = result.summary, result._problem.vector
    if not summary.parameters:
        rows = counted(summary.observations, "observation")
        return Section("Parameters", [f"As given, the log-likelihood is {log_likelihood_text(summary)}, from {rows}."])
    frame, about = result.parameters.reset_index(), [vector.slots[index].parameter for index in vector.free]
    numbers = {"estimate": "estimate", "stderr": "std. error"}
    caption = (
        f"The estimate is the {summary.estimate_kind}; the log-likelihood there is {log_likelihood_text(summary)}, "
        f"from {counted(summary.observations, 'observation')}."
    )
    if summary.sampling:
        numbers |= {
            "median": "median",
            "lower": "2.5%",
            "upper": "97.5%",
            "r_hat": "R-hat",
            "ess_bulk": "bulk ESS",
            "ess_tail": "tail ESS",
        }
    table = frame[["parameter", *numbers]].rename(columns=numbers)
    table["what the data say"] = [describe(estimate) for estimate in summary.parameters.values()]
    meanings = {
        "parameter": [p.name for p in about],
        "meaning": [p.description for p in about],
        "unit": [p.unit for p in about],
    }
    if summary.sampling:
        meanings["prior"] = [p.prior.text if p.prior else "uniform" for p in about]
    meanings["bounds"] = [_bounds(p) for p in about]
    described = pd.DataFrame({key: cells for key, cells in meanings.items() if any(cells)}).drop_duplicates()
    caption += f" Standard errors come from the likelihood alone; {UNKNOWN} marks one that would mean nothing."
    return Section("Parameters", [Table(table, caption), *([Table(described)] if described.shape[1] > 1 else [])])


def _bounds(parameter: Parameter) -> str:
    ends = (parameter.floor, parameter.min), (parameter.ceiling, parameter.max)
    text = " to ".join(bound.text if bound else f"{end:g}".replace("inf", "∞") for bound, end in ends)
    return "" if text == "-∞ to ∞" else text


def _posterior(result: FitResult) -> list[Section]:
    sampling = result.summary.sampling
    if sampling is None:
        return []
    every = posterior.marginals(result)
    shown, paired = every[: posterior.MOST_SHOWN], posterior.most_correlated(every)
    cut = f" Only the first {len(shown)} of {len(every)} parameters are drawn." * (len(shown) < len(every))
    learnt = (
        "Where the posterior follows the prior, the data have added nothing. A skewed parameter has a logarithmic axis."
    )
    pairs = (
        "Posterior density of each pair, with its rank correlation. A slanted cloud means that the two can stand in "
        "for each other."
    )
    pairs += f" These are the {len(paired)} most correlated parameters." * (len(paired) < len(every))
    traces = (
        f"The median and the 10% and 90% points of each ensemble's {sampling.walkers} walkers, over the last "
        f"{sampling.kept_steps:,} of {sampling.steps:,} steps (the budget was {sampling.max_steps:,}). Converged "
        "ensembles overlap and show no trend."
    )
    return [
        Section(
            "Prior and posterior", [Chart("prior_posterior", learnt + cut, partial(posterior.prior_figure, shown))]
        ),
        Section("Pairs", [Chart("pairs", pairs, partial(posterior.pairs_figure, paired))] if len(paired) > 1 else []),
        Section("Traces", [Chart("traces", traces + cut, partial(posterior.trace_figure, shown, result))]),
    ]


def _residuals(result: FitResult) -> Section:
    def percent(share: float | None) -> float:
        return np.nan if share is None else round(100 * share, 1)

    rows = [
        (
            name,
            c.rows,
            percent(c.coverage_50),
            percent(c.coverage_95),
            np.nan if c.autocorrelation is None else round(c.autocorrelation, 2),
        )
        for name, c in result.summary.checks.items()
    ]
    table = pd.DataFrame(
        rows, columns=["observation", "rows", "% in the 50% interval", "% in the 95% interval", "lag-1 autocorrelation"]
    )
    kind = "Deviance residuals at the estimate."
    if result.summary.hidden:
        kind = "One-step-ahead residuals: how far each value lay from its forecast, given the values before it."
    caption = f"{kind} About 19 in 20 should lie in the grey band, with no pattern."
    note = "Intervals for small counts hold more than their nominal share, since they end on whole numbers."
    return Section("Residuals", [Chart("residuals", caption, partial(residual_figure, result)), Table(table, note)])


def _starts(result: FitResult) -> Section:
    caption = (
        "Where each start of the optimiser ended. A long flat run at 0 is good evidence that the best fit was found."
    )
    return Section(
        "Starts",
        [Chart("starts", caption, partial(posterior.waterfall_figure, result))] if result.summary.parameters else [],
    )


def _reading(result: FitResult) -> Section:
    blocks: list[Block] = [Items(result.summary.notes)]
    for source in (source for source in result.summary.data if source.credit):
        blocks += [f"{source.name} is from {source.credit.rstrip('.')}. Cautions:", Items(source.cautions)]
    return Section("How the data were read", blocks)
