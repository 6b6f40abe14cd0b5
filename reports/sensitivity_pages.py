"""The reports of a Sobol analysis, a Morris screening and a sweep."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from ..common.words import counted, figure
from ..models.model import Parameter
from ..sensitivity.results import Analysis, MorrisResult, Ranking, SobolResult, SweepResult
from ..sensitivity.verdicts import MORRIS_RULE, SOBOL_RULE, morris_negligible, relative, sobol_negligible
from . import sensitivity_figures as figures
from .equations import equations_section
from .page import Block, Chart, Items, Page, Section, Table, repeating
from .style import labelled

_MOST_TABLE_ROWS, _MOST_TABLE_COLUMNS = 100, 15


def sobol_page(result: SobolResult, command: str) -> Page:
    known = result.indices.dropna(subset="ST")
    bars = (
        "Each parameter's share of the output's variance: alone (S1), and with all its interactions (ST). Lines are "
        "95% bootstrap limits. An S1 below 0 or above its ST is sampling error."
    )
    ranking = [
        Chart("ranking", bars + _omitted(known), partial(figures.ranked_bars, known, "ST", "S1", {})),
        Chart(
            "parameters_by_outputs",
            "The total index of each parameter for each output. A row that is dark throughout matters to none.",
            partial(figures.parameter_map, known, known["ST"], "total index (ST)"),
        ),
    ]
    steps = result.convergence.dropna(subset="ST")
    settling = Chart(
        "convergence",
        "The leading total indices as the sample doubles, with their 95% limits. Flat lines and narrow bands have "
        "settled.",
        partial(figures.convergence, steps[steps["output"].isin(known["output"])]),
    )
    sections = [
        Section("Which parameters matter", ranking if len(known) else []),
        _can_be_held(sobol_negligible(known) if result.verdict.sound else {}, SOBOL_RULE),
        Section("Interactions", _interactions(result, known) if known["parameter"].nunique() > 1 else []),
        Section("Over time", _over_time(result)),
        Section("Convergence", [settling] if len(known) and steps["samples"].nunique() > 1 else []),
    ]
    return _page(result, "Sobol indices", [*sections, _ranges(result)], command)


def morris_page(result: MorrisResult, command: str) -> Page:
    known, units = result.indices.dropna(subset="mu_star"), _units(result)
    ranking = [
        Chart(
            "ranking",
            "mu* is the mean size of the change in the output per whole range of the parameter. Lines are 95% "
            "bootstrap limits." + _omitted(known),
            partial(figures.ranked_bars, known, "mu_star", None, units),
        ),
        Chart(
            "parameters_by_outputs",
            "Each mu* as a share of the largest for its output. A row that is dark throughout matters to none.",
            partial(figures.parameter_map, known, relative(known, "mu_star"), "mu* / largest mu*"),
        ),
    ]
    single = known.dropna(subset="sigma")
    plane = Chart(
        "mu_star_sigma",
        "sigma is how much an effect differs from place to place. Near the floor it is a straight line; near or above "
        "the dotted diagonal it bends, or depends on other parameters. The leaders are named. A group has no sigma.",
        partial(figures.effect_plane, single, units),
    )
    sections = [
        Section("Which parameters matter", ranking if len(known) else []),
        Section("Bends and interactions", [plane] if len(single) else []),
        _can_be_held(morris_negligible(known) if result.verdict.sound else {}, MORRIS_RULE),
    ]
    return _page(result, "Morris screening", [*sections, _ranges(result)], command)


def sweep_page(result: SweepResult, command: str) -> Page:
    # An output that does not vary is not drawn: its figure would magnify the solver's error.
    swept, varying = list(result.axes), set(result.outputs["output"][result.outputs["varies"]])
    units = {name: unit for name, unit in _units(result).items() if name in varying}
    labels = [labelled(name, result._model.parameters[name].unit if result._model else "") for name in swept]
    if len(swept) == 1:
        draw = partial(figures.sweep_curves, result.grid, swept[0], labels[0], units)
        caption = f"Each output that varies, against {swept[0]}, with the other parameters held."
        blocks: list[Block] = [Chart("sweep", caption, draw)] if units else []
        blocks += [Table(result.grid)] if len(result.grid) <= _MOST_TABLE_ROWS else []
        return _page(result, "A sweep", [Section("Outputs over the sweep", blocks)], command)
    sections = []
    for name in list(units)[: figures.MOST_PANELS]:
        table = result.grid.pivot(index=swept[0], columns=swept[1], values=name)
        caption = f"{name} by {swept[0]} (down) and {swept[1]} (across). A white cell has no result."
        blocks = [
            Chart(f"sweep_{name}", caption, partial(figures.sweep_map, table, labelled(name, units[name]), labels))
        ]
        if len(table) <= _MOST_TABLE_ROWS and table.shape[1] <= _MOST_TABLE_COLUMNS:
            blocks.append(Table(table.rename(columns=lambda value: f"{swept[1]} = {value:.10g}").reset_index()))
        sections.append(Section(name, blocks))
    return _page(result, "A sweep", sections, command)


def _page(result: Analysis, title: str, sections: Sequence[Section], command: str) -> Page:
    model = result._model
    solved = (
        f" Each goes to t = {figure(result.until)}, at a relative tolerance of {result.rtol:g}." if result.until else ""
    )
    details: list[Block] = [
        Table(result.outputs, f"The outputs, from {counted(result.solves, 'run')} of the model.{solved}"),
        *([Table(result.held, "The parameters that are held.")] if len(result.held) else []),
        *([Items(result.notes)] if result.notes else []),
    ]
    return Page(
        f"{title} of {result.model}",
        model.description if model else "",
        result.verdict,
        result.warnings,
        [
            *sections,
            Section("Outputs and held values", details),
            *([equations_section(model)] if model else []),
            repeating(
                command,
                "The folder holds the model (model.toml), the options and versions (run.json), and the tables as CSV.",
            ),
        ],
    )


def _interactions(result: SobolResult, known: pd.DataFrame) -> list[Block]:
    gaps = Chart(
        "interactions",
        "ST less S1: the share of the variance that a parameter has only together with others.",
        partial(figures.parameter_map, known, (known["ST"] - known["S1"]).clip(lower=0), "ST − S1"),
    )
    pairs = result.interactions.dropna(subset="S2")
    if pairs.empty:
        return [gaps, "To see which pairs act together, repeat the run with --second-order."]
    caption = "The pairs with the largest second-order indices (S2). A line that crosses 0 shows no interaction."
    return [gaps, Chart("pairs", caption, partial(figures.strongest_pairs, pairs))]


def _over_time(result: SobolResult) -> list[Block]:
    table, model = result.over_time, result._model
    table = table[table["state"].isin(table.dropna(subset="ST")["state"])]
    if table.empty or model is None:
        return []
    meanings = {name: state.description for name, state in model.states.items()}
    caption = (
        "The total index of each state's leading parameters through the run. A line breaks where the state does not "
        "vary. Every parameter is in over_time.csv."
    )
    return [Chart("over_time", caption, partial(figures.indices_over_time, table, model.time_unit, meanings))]


def _can_be_held(negligible: dict[str, list[str]], rule: str) -> Section:
    table = pd.DataFrame(
        {"output": list(negligible), "can be held": [", ".join(names) or "none" for names in negligible.values()]}
    )
    blocks = [Table(table, f"The parameters that have {rule}, output by output.")]
    return Section("Which can be held", blocks if any(negligible.values()) else [])


def _ranges(result: Ranking) -> Section:
    ranges, meanings = result.ranges.rename(columns={"origin": "range from"}), []
    if result._model:
        about = [result._model.parameters.get(name) or Parameter(name, 0) for name in ranges["parameter"]]
        ranges.insert(4, "unit", [parameter.unit for parameter in about])
        meanings = [
            f"{p.name}: {p.description}" + (f" ({p.source})" if p.source else "")
            for p in about
            if p.description or p.source
        ]
    caption = "The parameters vary independently over these ranges. Other ranges would give another ranking."
    table = Table(ranges.loc[:, (ranges != "").any()], caption)
    return Section("What was varied", [table, Items(meanings)] if meanings else [table])


def _units(result: Analysis) -> dict[str, str]:
    return dict(zip(result.outputs["output"], result.outputs["unit"], strict=True))


def _omitted(known: pd.DataFrame) -> str:
    if known["parameter"].nunique() <= figures.MOST_ROWS and known["output"].nunique() <= figures.MOST_PANELS:
        return ""
    return (
        f" Figures show at most {figures.MOST_ROWS} parameters and {figures.MOST_PANELS} outputs; indices.csv has all."
    )
