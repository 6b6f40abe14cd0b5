"""The invasion and its treatment in the kinetic ecosystem study."""

from collections.abc import Mapping

import numpy as np

from .. import datasets
from ..common.randomness import generator
from ..common.types import Bools, Floats
from ..common.words import figure, listed
from ..dynamics.roots import written
from .claims import ROUGHLY, Claim, Reading, about, judge, to_digits, together
from .findings import Findings, Panel, Plot, series
from .food_chain import LEVELS
from .runs import equilibria, model, one_of, run, runs, swept, unprinted_sets

MODEL = "kinetic_ecosystem"
_PER_YEAR, _TREATMENT, _SETS = 20, 30, 100
_YEARS = np.arange(60 * _PER_YEAR + 1) / _PER_YEAR
_BEFORE, _AFTER = _YEARS <= _TREATMENT, _YEARS >= _TREATMENT
_READING = "k2 is per second, food demand is M + a F, and n, kill and dose are fitted or assumed."
_MISSED = "The corrected model misses it."
# Section 6: final adults in thousands with no lampricide, by lambda (down) and Y50 (across).
LAMBDA, Y50 = np.meshgrid(np.linspace(1.8, 2.0, 5), np.linspace(40_000, 60_000, 5), indexing="ij")
MALES = (
    (273.45, 275.02, 263.51, 248.32, 231.08),
    (262.19, 270.69, 261.04, 246.50, 229.52),
    (249.59, 265.32, 258.27, 244.54, 227.89),
    (236.74, 258.47, 255.09, 242.42, 226.16),
    (224.21, 249.73, 251.36, 240.09, 224.32),
)
FEMALES = (
    (116.08, 127.60, 138.01, 148.08, 158.17),
    (115.30, 127.29, 137.84, 147.96, 158.09),
    (114.43, 126.90, 137.64, 147.83, 158.01),
    (113.55, 126.42, 137.41, 147.69, 157.93),
    (112.71, 125.80, 137.15, 147.54, 157.84),
)
Paths = Mapping[str, Mapping[str, Floats]]
# A claim's name, its words and its reading.
Row = tuple[str, str, Reading]


def check(seed: int) -> Findings:
    scenarios = ("", *model(MODEL).scenarios)
    paths = {name: run(MODEL, _YEARS, name or None) for name in scenarios}
    sets = unprinted_sets(MODEL, _SETS, generator(seed, "ecosystem"))
    varied = {name: runs(MODEL, _YEARS, name or None, _in_scenario(sets, name)) for name in scenarios}
    others = [_courses({name: one_of(varied[name], draw) for name in scenarios}) for draw in range(_SETS)]
    claims = _runs_at_all(paths)
    for index, (name, words, reading) in enumerate(_courses(paths)):
        share = np.mean([other[index][2].holds for other in others])
        remark = f"It holds for {share:.0%} of {_SETS} draws of the unprinted {listed(sets)}."
        claims.append(_judged(name, words, reading, remark))
    return Findings([*claims, *_at_rest(), _lakes()], _plots(paths))


def _in_scenario(sets: Mapping[str, Floats], scenario: str) -> dict[str, Floats]:
    """A scenario that cuts the dose by a quarter cuts each drawn dose by a quarter."""
    usual, own = model(MODEL).values, model(MODEL).with_values(scenario=scenario or None).values
    return {name: draws * own[name] / usual[name] for name, draws in sets.items()}


def _courses(paths: Paths) -> list[Row]:
    return [*_invasion(paths), *_adaptation(paths), *_treatments(paths)]


def _judged(name: str, claim: str, reading: Reading, remark: str = "") -> Claim:
    """The print cannot run, so every claim rests on the same corrections."""
    correction = _READING if reading.holds else ""
    return judge(name, claim, None, reading, correction=correction, if_not=_MISSED, remark=remark)


def _at(path: Floats, year: float) -> float:
    return float(path[round(year * _PER_YEAR)])


def _runs_at_all(paths: Paths) -> list[Claim]:
    def settled(adults: float) -> Reading:
        computed = f"{figure(1000 * max(adults, 0))} adults at year 10"
        return Reading("they settle", computed, adults > paths[""]["N"][0], "more adults than at the start")

    def demand(per_male: float) -> Reading:
        least = float(((per_male * main["M"] + appetite * main["F"]) / main["N"]).min())
        return Reading("above 0", f"a least demand of {least:.2f} per adult", least > 0, "positive throughout the run")

    main, appetite = paths[""], model(MODEL).values["a"]
    return [
        judge(
            "establishment",
            "Lamprey establish themselves within 10 years (5.1)",
            settled(float(run(MODEL, [10], k2=2.8e-7)["N"][0])),
            settled(_at(main["N"], 10)),
            correction="k2 = 2.8e-7 is per second, or 8.84 a year, while the other rates are per year.",
        ),
        judge(
            "food_demand",
            "The lamprey's demand for food (4.2.4)",
            demand(1 - appetite),
            demand(1),
            correction=(
                f"It is M + a F. The printed (1 - a) M + a F is negative beyond {appetite / (2 * appetite - 1):.0%} "
                "males."
            ),
        ),
    ]


def _invasion(paths: Paths) -> list[Row]:
    main = paths[""]
    producers, consumers, apex = (main[name][_BEFORE] / main[name][0] for name in "PCA")
    male = 100 * main["male_share"]
    return [
        ("apex", "Apex fish at their lowest, as a share of the start (5.1.1)", about(0.5, apex.min())),
        ("consumers", "Consumers at their highest, as a multiple of the start (5.1.1)", about(4, consumers.max())),
        ("producers", "The fall in producers (5.1.1)", about(10, 100 * (1 - producers.min()), "%")),
        ("male_share", "Males among adults before treatment (5.1.2)", about(60, _at(male, _TREATMENT), "%")),
        ("treated_share", "Males at their fewest under lampricide (5.2)", about(40, male[_AFTER].min(), "%")),
    ]


def _adaptation(paths: Paths) -> list[Row]:
    def calmer(percent: float, when: Bools) -> Reading:
        adaptive, fixed = (np.ptp(paths[name]["A"][when]) for name in ("", "fixed_ratio"))
        return about(percent, 100 * (1 - adaptive / fixed), "%")

    def more(scenario: str) -> Reading:
        adaptive, fixed = (_at(paths[scenario + suffix]["N"], _TREATMENT) for suffix in ("", "_fixed_ratio"))
        computed = f"{adaptive:.0f} thousand against {fixed:.0f}"
        return Reading("more", computed, adaptive > fixed, "more adults at year 30")

    adaptive, fixed = (paths[name]["N"] for name in ("reduced_dose", "reduced_dose_fixed_ratio"))
    kept_adaptive, kept_fixed = (adults[-1] / _at(adults, _TREATMENT) for adults in (adaptive, fixed))
    recovery = Reading(
        "only the fixed ratio recovers",
        f"the fixed ratio keeps {kept_fixed:.0%} of its adults, and the adaptive one {kept_adaptive:.0%}",
        bool(kept_adaptive < 0.5 < kept_fixed),
        "only the fixed ratio keeps half its adults after 30 years of treatment",
    )
    less = "How much less apex fish swing with an adaptive sex ratio"
    return [
        ("calmer_invasion", f"{less}, during the invasion (summary)", calmer(6, _BEFORE)),
        ("calmer_recovery", f"{less}, during treatment (summary)", calmer(50, _AFTER)),
        ("reduced_dose", "Lamprey under 75% of the dose (5.2)", recovery),
        ("more_lamprey", "An adaptive ratio keeps more lamprey than a fixed one (5.2)", more("reduced_dose")),
        ("native", "It does so in the native habitat too (5.2)", more("native")),
    ]


def _treatments(paths: Paths) -> list[Row]:
    def killed(scenario: str) -> Reading:
        adults = paths[scenario]["N"]
        most = 1 - adults[_AFTER & (_YEARS <= _TREATMENT + 7)].min() / _at(adults, _TREATMENT)
        return Reading("90%", f"at most {most:.0%}", bool(most >= 0.9), "90% fewer adults at any time in 7 years")

    left = 1000 * paths["remove_females"]["N"][-1]
    extinct = Reading("none left", f"{figure(left)} adults left", bool(left < 1), "fewer than one adult")
    return [
        ("every_two_years", "Killed by lampricide every 2 years for 6 (5.4.1)", killed("every_two_years")),
        ("yearly", "Killed by lampricide every year for 3 (5.4.1)", killed("yearly")),
        ("remove_females", "After 30 years of removing females, with a half-life of 10 (5.4.2)", extinct),
    ]


def _at_rest() -> list[Claim]:
    rest = next(p for p in equilibria(MODEL, scenario="no_lampricide") if min(p.state.values()) > 0)
    # The study gives this point in animals, and the model counts fish in hundreds and lamprey in thousands.
    animals = [rest.state[name] * size for name, size in zip("PCAMFY", (1, 100, 100, 1e3, 1e3, 1e3), strict=True)]
    point = to_digits("6.78e6, 2.89e11, 2.97e8, 5.35e4, 8.82e4, 1.78e7", animals)
    stable = Reading("none positive", written(rest.eigenvalues), rest.stable, "every real part is negative")
    end = swept(MODEL, 50, {"lambda": LAMBDA.ravel(), "Y50": Y50.ravel()}, "no_lampricide")
    misses = np.log([end["M"] / np.ravel(MALES), end["F"] / np.ravel(FEMALES)])
    males, females = np.exp(misses.mean(axis=1))
    table = Reading(
        f"{np.min(MALES):.0f} to {np.max(MALES):.0f} thousand males, {np.min(FEMALES):.0f} to {np.max(FEMALES):.0f} "
        "females",
        f"{males:.0%} of the males and {females:.0%} of the females; RMS log ratio {np.sqrt(np.mean(misses**2)):.2f}",
        bool(np.abs(np.expm1(misses)).max() <= ROUGHLY),
        f"all 50 cells within {ROUGHLY:.0%}",
    )
    return [
        _judged(
            "equilibrium",
            "P, C, A, M, F and Y at rest, read as counts of animals (5.5)",
            point,
            "The study's n and kill are not printed.",
        ),
        _judged("stability", "The eigenvalues at the equilibrium with lamprey (5.5)", stable),
        judge(
            "table", "The 5 × 5 table of final adults (6)", None, table, if_not="It misses even with n fitted to it."
        ),
    ]


def _lakes() -> Claim:
    table = datasets.load("houston1991")
    upper, superior = table[table["lake"] != "Ontario"], table[table["lake"] == "Superior"]["percent_male"]
    # Treatment began in 1958, and a generation takes about seven years.
    before, after = (upper["percent_male"][rows].mean() for rows in (upper["year"] <= 1958, upper["year"] >= 1965))
    return judge(
        "real_lakes",
        "Males in the upper Great Lakes before control, and after (1)",
        together(about(65, before, "%"), about(40, after, "%")),
        remark=(
            "These are the means of Superior and Huron in houston1991, to 1958 and from 1965. "
            f"Superior went from {superior.max():.0f}% to {superior.min():.0f}%."
        ),
    )


def _plots(paths: Paths) -> list[Plot]:
    def panel(key: str, label: str, scenarios: Mapping[str, str], first: float = 0, unit: float = 1) -> Panel:
        shown = (first <= _YEARS) & (_YEARS <= 50)
        lines = [series(words, _YEARS[shown], paths[name][key][shown] / unit) for name, words in scenarios.items()]
        return Panel("", "years", label, lines)

    ratios = {"": "adaptive sex ratio", "fixed_ratio": "fixed sex ratio"}
    invasion = [
        *(panel(key, f"{label} / start", ratios, 0, paths[""][key][0]) for key, label in LEVELS.items()),
        panel("M", "thousand males", ratios),
        panel("F", "thousand females", ratios),
        panel("male_share", "male share", ratios),
    ]
    plans = {
        "": "without a break",
        "every_two_years": "every 2 years",
        "yearly": "yearly",
        "remove_females": "females removed",
    }
    return [
        Plot("invasion", "The invasion, and lampricide from year 30.", invasion),
        Plot(
            "treatments",
            "The study's treatments, at assumed doses and lengths.",
            [panel("N", "thousand adults", plans, 28)],
        ),
    ]
