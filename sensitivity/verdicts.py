"""A table of indices, in words."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..common.types import Bools
from ..common.words import Verdict, counted, figure, listed
from ..models.variants import SEED
from .factors import TAIL

# Half-widths of Sobol's limits: tight enough to stop, and too wide to rank by.
TIGHT, _LOOSE = 0.02, 0.1
# A total index below this is negligible. So is a Morris effect below this share of the largest, as variance goes
# with the square of an effect.
NEGLIGIBLE_INDEX, NEGLIGIBLE_EFFECT = 0.01, 0.1
SOBOL_RULE = f"an upper limit of ST under {NEGLIGIBLE_INDEX}"
MORRIS_RULE = f"upper limits of mu* and sigma under {NEGLIGIBLE_EFFECT:.0%} of the largest"
_MOST_LEADERS, _LEADING_SHARE = 3, 0.25
_FEWEST_TRAJECTORIES = 10


def widest_limit(table: pd.DataFrame, varies: Bools) -> float:
    """The largest half-width among the rows whose output varies; infinite if one of them has no limits."""
    widths = np.array([table[f"{name}_upper"] - table[name] for name in ("S1", "ST")])[:, varies]
    return float(np.nan_to_num(widths, nan=math.inf, posinf=math.inf).max(initial=0))


def sobol_negligible(table: pd.DataFrame) -> dict[str, list[str]]:
    """For each output that varies, the parameters that do not matter to it."""
    known = table.dropna(subset="ST")
    return _by_output(known, known["ST_upper"] < NEGLIGIBLE_INDEX)


def morris_negligible(table: pd.DataFrame) -> dict[str, list[str]]:
    known = table.dropna(subset="mu_star")
    largest = known[["mu_star", "sigma"]].max(axis=1).groupby(known["output"]).transform("max")
    return _by_output(known, known[["mu_star_upper", "sigma_upper"]].max(axis=1) < NEGLIGIBLE_EFFECT * largest)


def for_every_output(negligible: dict[str, list[str]]) -> tuple[str, ...]:
    first = next(iter(negligible.values()), [])
    return tuple(name for name in first if all(name in names for names in negligible.values()))


def sobol_verdict(table: pd.DataFrame, outputs: pd.DataFrame, samples: int, solves: int, exact: bool) -> Verdict:
    varying = outputs["output"][outputs["varies"]]
    if varying.empty:
        return _nothing_varies(outputs)
    widest = widest_limit(table, table["output"].isin(varying).to_numpy())
    effort = f"N = {samples:,} ({counted(solves, 'run')})"
    limits = f"the widest 95% limit is ±{widest:.3f}" if widest < math.inf else "some limits are unknown"
    if widest <= TIGHT:
        stopped = f"The limits are tight at {effort}: {limits}."
    elif exact:
        stopped = f"At {effort}, as asked, {limits}. Leave out --samples to aim for ±{TIGHT}."
    else:
        stopped = f"The budget ended at {effort}, before the limits reached ±{TIGHT}: {limits}. Raise --max-samples."
    points = [f"{stopped} In brackets is the total index, a share of the variance."]
    for name, rows in table[table["output"].isin(varying)].groupby("output", sort=False):
        if rows["ST"].isna().any():
            points.append(f"{name} changes in too few runs to be shared out. Give more --samples.")
            continue
        leaders = _leaders(rows, "ST")
        words = listed(f"{row.parameter} ({row.ST:.2f})" for row in leaders.itertuples())
        points.append(f"{name}: led by {words}.{_interaction(leaders.iloc[0])}")
        for share in rows.loc[rows["parameter"] == SEED, "ST"].clip(0, 1):
            points.append(f"{name}: {share:.0%} of its variance is noise, which no knowledge of parameters removes.")
    points += _constants(outputs)
    if widest > _LOOSE:
        return Verdict("The limits are too wide to rank the parameters. Give more samples.", False, tuple(points))
    points.append(_can_be_held(sobol_negligible(table), SOBOL_RULE))
    return Verdict(_headline(table, "ST"), True, tuple(points))


def morris_verdict(
    table: pd.DataFrame, outputs: pd.DataFrame, samples: int, solves: int, cut: Sequence[str]
) -> Verdict:
    if not outputs["varies"].any():
        return _nothing_varies(outputs)
    points = [f"Screened along {samples:,} trajectories ({counted(solves, 'run')}). mu* is in each output's own unit."]
    for name, rows in table.dropna(subset="mu_star").groupby("output", sort=False):
        leaders = _leaders(rows, "mu_star")
        words = listed(
            f"{row['parameter']} ({figure(row['mu_star'], 3)}{_direction(row)})" for _, row in leaders.iterrows()
        )
        points.append(f"{name}: led by {words}.")
    points += _constants(outputs)
    if cut:
        points.append(
            f"Morris needs finite ends, so the last {TAIL:.1%} of each open tail of {listed(cut)} is left out. "
            "Sobol indices include it, and may rank otherwise."
        )
    if samples < _FEWEST_TRAJECTORIES:
        headline = f"Too few trajectories to rank the parameters. Give --samples {_FEWEST_TRAJECTORIES} or more."
        return Verdict(headline, False, tuple(points))
    points.append(_can_be_held(morris_negligible(table), MORRIS_RULE))
    return Verdict(_headline(table, "mu_star"), True, tuple(points))


def relative(table: pd.DataFrame, measure: str) -> "pd.Series[float]":
    """Each row's measure, as a share of the largest for its output."""
    return table[measure] / table.groupby("output")[measure].transform("max")


def _by_output(table: pd.DataFrame, chosen: "pd.Series[bool]") -> dict[str, list[str]]:
    return {name: table["parameter"][chosen & (table["output"] == name)].tolist() for name in table["output"].unique()}


def _leaders(rows: pd.DataFrame, measure: str) -> pd.DataFrame:
    top = rows.nlargest(_MOST_LEADERS, measure)
    return top.head(int((top[measure] >= _LEADING_SHARE * top[measure].max()).sum()))


def _headline(table: pd.DataFrame, measure: str) -> str:
    known = table.dropna(subset=measure)
    count = known["parameter"].nunique()
    if count == 1:
        return f"Only {known['parameter'].iloc[0]} is varied, so it accounts for all the change."
    firsts = known.loc[known.groupby("output", sort=False)[measure].idxmax()]
    wins = firsts["parameter"].value_counts(sort=False).sort_values(ascending=False, kind="stable")
    if len(wins) == 1:
        what = firsts["output"].iloc[0] if len(firsts) == 1 else "every output"
        return f"Of the {count} ranked, {wins.index[0]} matters most to {what}."
    others = [f"{name} to {won}" for name, won in wins.iloc[1:].items()]
    first = f"{wins.index[0]} matters most to {counted(int(wins.iloc[0]), 'output')}"
    return f"Of the {count} ranked, {listed([first, *others])}."


def _interaction(row: "pd.Series[float]") -> str:
    if row["S1_upper"] < 0.5 * row["ST_lower"]:
        return f" {row['parameter']} acts mostly together with others: alone it has {row['S1']:.2f}."
    return ""


def _direction(row: "pd.Series[float]") -> str:
    if math.isnan(row["mu"]):
        return ""
    return (
        ", either way" if abs(row["mu"]) < 0.8 * row["mu_star"] else ", raises it" if row["mu"] > 0 else ", lowers it"
    )


def _can_be_held(negligible: dict[str, list[str]], rule: str) -> str:
    if names := for_every_output(negligible):
        return f"Can safely be held, with {rule} for every output: {listed(names, 25)}."
    some = " The report lists those that do for each one." if any(negligible.values()) else ""
    return f"No parameter can safely be held: none has {rule} for every output.{some}"


def _constants(outputs: pd.DataFrame) -> list[str]:
    return [
        f"{row['output']} does not vary: it stays at {figure(row['mean'])} within numerical error, so it has no "
        "indices."
        for _, row in outputs[~outputs["varies"]].iterrows()
    ]


def _nothing_varies(outputs: pd.DataFrame) -> Verdict:
    return Verdict(
        "No output varies over these ranges, so there is nothing to rank.", False, tuple(_constants(outputs))
    )
