"""Say in plain words what a fit can and cannot tell."""

from collections.abc import Mapping

from ...common.words import Verdict, counted, figure, listed
from ...models import Model
from ..result import Check, Estimate, Mode, Sampling, Starts
from .status import (
    IDENTIFIED,
    ON_BOUND,
    ONE_LIMIT,
    PRIOR_ONLY,
    RUNS_OFF,
    SEVERAL_MODES,
    TIED,
    UNDETERMINED,
    UNKNOWN,
    WEAK,
)

NO_SCATTER = "The model passes through the data to within rounding. With no scatter, the log-likelihood means nothing."
_FINDINGS = {
    IDENTIFIED: "The data determine {}.",
    SEVERAL_MODES: "The modes disagree on {}, so no single value describes it.",
    TIED: "The data constrain {} only in combination with other parameters. Do not quote such a value alone.",
    ON_BOUND: "The best fit puts {} on a bound: the bound sets the value, and the data do not.",
    WEAK: "The data say little about {}: much of each interval comes from the prior.",
    PRIOR_ONLY: "The data say next to nothing about {}: the posterior barely differs from the prior.",
    UNDETERMINED: "The data do not determine {}: a very different value fits as well.",
    UNKNOWN: "Whether the data determine {} is unknown: the model could not be refitted as far as a limit.",
}
_AMPLE = 8
_ENDINGS = {
    True: " The search ended when new optima had stopped coming.",
    False: " The search ended with its budget, before it could rule out a better one.",
    None: "",
}
_DETAILS = {
    RUNS_OFF: f"For {{}}, the best value {RUNS_OFF}: what is shown is only where the search stopped.",
    **{detail: f"The data give {detail} for {{}}." for detail in ONE_LIMIT.values()},
}


def judge(
    complaint: str | None,
    parameters: Mapping[str, Estimate],
    modes: tuple[Mode, ...],
    starts: Starts,
    sampling: Sampling | None,
    checks: Mapping[str, Check],
) -> Verdict:
    """`complaint` is why the fit has not converged, if it has not."""
    known = sum(estimate.identifiable for estimate in parameters.values())
    if complaint:
        headline = f"NOT CONVERGED: do not rely on these numbers. {complaint}"
    elif modes:
        headline = f"Converged, but to {len(modes)} separate answers that the data cannot choose between."
    elif not parameters:
        headline = "Every parameter is held, so nothing was estimated: this is the model beside the data."
    elif known == len(parameters):
        headline = f"Converged, and the data determine {'the parameter' if known == 1 else f'all {known} parameters'}."
    else:
        headline = (
            f"Converged, but the data determine {f'only {known}' if known else 'none'} of the "
            f"{counted(len(parameters), 'parameter')}."
        )
    doubtful = sampling is None and starts.count > 3 and _is_unconfirmed(starts) and not complaint
    if doubtful:
        headline = f"{_few(starts)} of {starts.count:,} reached this fit, so it may not be the best. {headline}"
    points = []
    for words, sentence in (_FINDINGS | _DETAILS).items():
        if (names := [name for name, own in parameters.items() if words in (own.status, own.detail)]) and not complaint:
            points.append(sentence.format(listed(names)))
    for name, check in checks.items():
        if check.coverage_95 is not None:
            points.append(
                f"The 95% predictive intervals hold {check.coverage_95:.0%} of the {counted(check.rows, 'value')} of "
                f"{name}."
            )
    if parameters:
        points.append(
            f"{starts.reached_best} of {counted(starts.count, 'start')} reached the best fit.{_ENDINGS[starts.settled]}"
        )
    if sampling and not complaint:
        worst = max(estimate.r_hat or 0 for estimate in parameters.values())
        least = min(min(estimate.ess_bulk or 0, estimate.ess_tail or 0) for estimate in parameters.values())
        points.append(
            f"{sampling.ensembles} independent ensembles agree: R-hat is at most {worst:.3f}, and the effective sample "
            f"size at least {least:,.0f}."
        )
    return Verdict(headline, not (complaint or modes or doubtful), tuple(points))


def fit_warnings(
    parameters: Mapping[str, Estimate],
    modes: tuple[Mode, ...],
    starts: Starts,
    sampling: Sampling | None,
    checks: Mapping[str, Check],
) -> list[str]:
    warnings = []
    if modes:
        differing = [name for name, estimate in parameters.items() if estimate.status == SEVERAL_MODES][:3]
        places = [
            "(" + ", ".join(f"{name} = {figure(mode.estimates[name], 3)}" for name in differing) + ")" for mode in modes
        ]
        warnings.append(
            f"There are several modes, at {listed(places)}. The estimates and their errors are those of the first; a "
            "mean or an interval across them describes none. Rule some out with bounds, priors or more data."
        )
    # Against a wall each start stops somewhere else, and more would not help.
    if _is_unconfirmed(starts) and {own.status for own in parameters.values()} != {UNKNOWN}:
        warnings.append(
            f"{_few(starts)} reached the best fit, so a better one may have been missed. Try more --starts."
        )
    if sampling and sampling.failed_share > 0.01:
        warnings.append(
            f"The model could not be solved at {sampling.failed_share:.1%} of the proposed points. They were counted "
            "as impossible, which cuts the posterior off there. Check the rates, or bound the parameters."
        )
    for name, check in checks.items():
        # Three standard errors, since a warning that cries wolf is soon ignored.
        if check.coverage_95 is not None and check.coverage_95 < 0.95 - 0.01 - 3 * (0.0475 / check.rows) ** 0.5:
            warnings.append(
                f"Too many values of {name} lie outside their predictive intervals: the model misses something, or "
                "understates the scatter. The parameters' intervals are probably too narrow."
            )
    return warnings


def autocorrelation_warnings(model: Model, checks: Mapping[str, Check]) -> list[str]:
    if model.is_stochastic:
        cure = "The process noise does not explain that, so the model lacks a driver, a delay or a trend."
    elif model.step:
        cure = "If the population itself strays, let a value from [random] act on its next step."
    elif any(state.noise for state in model.states.values()):
        cure = "If the population itself strays, fit its noise too, with --noise."
    elif model.states:
        cure = 'If the population itself strays, give a state noise = "sigma * N", and fit with --noise.'
    else:
        cure = "If what is measured itself strays, make it a state with process noise: see [random] in the manual."
    return [
        f"Neighbouring residuals of {name} are alike (autocorrelation {check.autocorrelation:.2f}). The "
        f"likelihood takes them as independent, so the intervals are probably too narrow. {cure}"
        for name, check in checks.items()
        if check.autocorrelation is not None and check.autocorrelation > max(0.2, 2 / check.rows**0.5)
    ]


def _is_unconfirmed(starts: Starts) -> bool:
    """A search that its budget cut short needs more agreement than one that had run its course."""
    return (starts.independent or 0) < (_AMPLE if starts.settled is False else min(starts.count, 2))


def _few(starts: Starts) -> str:
    count = starts.independent or 0
    kind = "start" if count == starts.reached_best else "independent start"
    return f"Only {counted(count, kind)}" if count > 1 else f"Only one {kind}" if count else f"No {kind}"
