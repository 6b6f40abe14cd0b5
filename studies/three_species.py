"""Lamprey, fish and parasites in the Fourier and game-theory study."""

from collections.abc import Callable, Mapping

import numpy as np

from ..common.randomness import generator
from ..common.types import Floats
from .claims import ROUGHLY, Claim, Reading, about, judge, together
from .findings import Findings, Panel, Plot, series
from .runs import one_of, run, runs, unprinted_sets

MODEL, _SETS = "three_species", 200
_MONTHS = np.arange(301.0)
_CASES = {"female share free": None, "held at 0.1": "coexistence", "held at 0.001": "suppression"}
_CHOSEN = "The stages are floored at 0, the coupling of -0.5 is weakened, and the unprinted rates were chosen to suit."
Path = Mapping[str, Floats]


def check(seed: int) -> Findings:
    sets = unprinted_sets(MODEL, _SETS, generator(seed, "three species"))

    def claim(name: str, words: str, scenario: str | None, read: Callable[[Path], Reading]) -> Claim:
        others = runs(MODEL, _MONTHS, scenario, sets)
        share = np.mean([read(one_of(others, index)).holds for index in range(_SETS)])
        remark = f"It holds for {share:.0%} of {_SETS} sets drawn from the assumed ranges."
        return judge(name, words, None, read(run(MODEL, _MONTHS, scenario)), correction=_CHOSEN, remark=remark)

    claims = [
        claim("rise_and_fall", "Lamprey rise for 15 years, then follow the fish down (3.3.2)", None, _rise_and_fall),
        judge(
            "table_1",
            "Table 1 gives that course (3.3.2)",
            _rise_and_fall(run(MODEL, _MONTHS, "printed")),
            if_not="Its -0.5 for the harm to fish looks like a cut-off exponent.",
            remark="The growth rates and capacities are not printed, and other choices might give it.",
        ),
        claim("coexistence", "With the female share held at 0.1, all three persist (3.4.2)", "coexistence", _steady),
        claim("suppression", "Held at 0.001, lamprey stay low and fish high (3.4.2)", "suppression", _suppressed),
    ]
    panels = []
    for title, scenario in _CASES.items():
        path = run(MODEL, _MONTHS, scenario)
        names = {"P1": "lamprey", "P2": "fish", "P3": "parasites"}
        lines = [series(label, _MONTHS / 12, path[key]) for key, label in names.items()]
        panels.append(Panel(title, "years", "number / starting lamprey", lines))
    return Findings(claims, [Plot("courses", "The three populations, at assumed rates and capacities.", panels)])


def _rise_and_fall(path: Path) -> Reading:
    peak = int(path["P1"].argmax())
    lamprey, fish = path["P1"][-1] / path["P1"][peak], path["P2"][-1] / path["P2"][0]
    computed = f"lamprey end at {lamprey:.0%} of their peak, and fish at {fish:.0%} of their start"
    falls = Reading("both fall", computed, bool(max(lamprey, fish) < 1 - ROUGHLY), f"each falls by over {ROUGHLY:.0%}")
    return together(about(15, _MONTHS[peak] / 12, " years"), falls)


def _steady(path: Path) -> Reading:
    late = np.array([path[key][-61:] for key in ("P1", "P2", "P3")])
    swing, kept = (np.ptp(late, axis=1) / late[:, -1]).max(), late[:, -1] / [path[k][0] for k in ("P1", "P2", "P3")]
    computed = f"each moves by at most {swing:.1%} in the last 5 years, and keeps {kept.min():.0%} or more"
    rule = f"each moves by under {ROUGHLY:.0%} in the last 5 years, and keeps over {ROUGHLY:.0%} of its start"
    return Reading("roughly stable", computed, bool(swing < ROUGHLY < kept.min()), rule)


def _suppressed(path: Path) -> Reading:
    lamprey, fish = (path[key][-1] / path[key][0] for key in ("P1", "P2"))
    computed = f"lamprey end at {lamprey:.0%} of their start, and fish at {fish:.0%}"
    rule = f"lamprey end below half their start, and fish above {1 - ROUGHLY:.0%} of theirs"
    return Reading("low and high", computed, bool(lamprey < 0.5 and fish > 1 - ROUGHLY), rule)
