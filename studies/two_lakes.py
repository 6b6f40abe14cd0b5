"""The two lakes of the hosts-and-two-lakes study."""

import numpy as np

from .claims import Reading, between, judge
from .findings import Findings, Panel, Plot, series
from .runs import run, swept

MODEL, _END = "two_lakes", 6
_CASES = {
    "uneven lakes, skewed births": None,
    "uneven lakes, even births": "even_births",
    "even lakes, skewed births": "even_lakes",
    "even lakes, even births": "all_even",
}


def check(seed: int) -> Findings:
    times = np.linspace(0, _END, 61)
    totals = {label: run(MODEL, times, scenario)["total"] for label, scenario in _CASES.items()}
    uneven_skewed, uneven_even, even_skewed, even_even = (total[-1] for total in totals.values())
    swapped = run(MODEL, [_END], M_BP=0.8, M_BU=0.4)["total"][0]
    grids = {"M_BU": np.linspace(0.5, 1, 51), "alpha_P": np.linspace(0.5, 1.5, 51), "gamma": np.linspace(1, 10, 46)}
    sweeps = {name: swept(MODEL, _END, {name: grid})["total"] for name, grid in grids.items()}
    low, high = swept(MODEL, _END, {"M_BU": [0.7, 0.9]})["total"]
    claims = [
        judge(
            "uneven_lakes",
            "In uneven lakes, skewed births give more lamprey than even births (4.3)",
            _larger(swapped, uneven_even),
            _larger(uneven_skewed, uneven_even),
            correction="The male surplus is in the poor lake, as in the appendix; section 4.3 swaps the two ratios.",
        ),
        judge(
            "even_lakes",
            "In even lakes, even births give more lamprey than skewed births (4.3)",
            _larger(even_even, even_skewed),
        ),
        judge(
            "best_share",
            "The male share of births in the poor lake that gives the most lamprey (7.2)",
            between("0.75", "0.80", grids["M_BU"][sweeps["M_BU"].argmax()]),
            remark=(
                f"With the rest held, the total is {low:.3f} at 0.7, {uneven_skewed:.3f} at 0.8 and {high:.3f} at 0.9."
            ),
        ),
    ]
    growth = Panel("", "years", "lamprey", [series(label, times, total) for label, total in totals.items()])
    responses = [Panel("", name, "lamprey at year 6", [series("", grids[name], sweeps[name])]) for name in grids]
    plots = [
        Plot("totals", "Lamprey in both lakes, in the four printed cases.", [growth]),
        Plot("sweeps", "The total as one parameter moves, with the rest as in the appendix.", responses),
    ]
    return Findings(claims, plots)


def _larger(first: float, second: float) -> Reading:
    return Reading("more", f"{first:.3f} against {second:.3f}", bool(first > second), "a larger total at year 6")
