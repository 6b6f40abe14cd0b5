"""Why a parameter set has no log-likelihood that can be trusted: in words that say which fault it is, and where."""

from dataclasses import dataclass

import numpy as np

from ...common.types import Bools, Floats
from ...engine.settings import Settings
from ...engine.status import ENDLESS_CURE, Status
from ...models.evaluate import Formulas
from ...models.graph import Node, walk
from ..data.series import Series
from .evaluator import Evaluation
from .likelihood import ROUNDINGS, Likelihood, Score
from .marginal import Marginal

# In log-likelihood: too little to move an estimate by a twentieth of its error.
_TOLERATED_ROUNDING = 1e-3
_CHECK_START = "Check that entry and the starting values."
FAILED_SOLVES, ROUNDING = "failed solves", "rounding error"


@dataclass(frozen=True)
class Obstacle:
    # Such as "failed solves" or "rounding error".
    kind: str
    where: str
    cure: str
    # If not, the model itself rules the set out, and no arithmetic would do better.
    is_numerical: bool = True

    def __str__(self) -> str:
        return f"{self.kind}: {self.where}. {self.cure}"


def lost_in_rounding(likelihood: Likelihood, score: Score, tolerated: float = _TOLERATED_ROUNDING) -> bool:
    return bool(_lost(likelihood, score.evaluation, score.pointwise, tolerated)[0])


def lost_sets(likelihood: Likelihood, values: Floats, settings: Settings) -> Bools:
    """The same for each of (set, slot) values."""
    pieces = ((own, likelihood.pointwise(count, own)) for count, own in likelihood.pieces(values, settings))
    return np.concatenate([_lost(likelihood, *piece, _TOLERATED_ROUNDING) for piece in pieces])


@np.errstate(all="ignore")
def _lost(likelihood: Likelihood, evaluation: Evaluation, pointwise: list[Floats], tolerated: float) -> Bools:
    error = np.sqrt(sum((own**2).sum(axis=1) for own in likelihood.rounding(evaluation, pointwise)))
    leeway = likelihood.leeway(sum(part.sum(axis=1) for part in pointwise))
    return np.asarray((error > tolerated * leeway) & ~likelihood.exact_sets(evaluation.values))


def obstacle(likelihood: Likelihood, values: Floats, settings: Settings) -> Obstacle | None:
    """None if the log-likelihood is sound, even if it is minus infinity because a value is outside the support."""
    score = likelihood.at(values, settings)
    if failures := score.evaluation.failures:
        endless = failures[0].startswith(Status.ENDLESS_EVENTS.reason)
        cure = ENDLESS_CURE if endless else "Check the equations there with lampfit simulate."
        return Obstacle(FAILED_SOLVES, failures[0], cure)
    if isinstance(likelihood, Marginal) and score.log_likelihood == -np.inf:
        cure = "Give the parameters bounds within which the model can give the data."
        return Obstacle("values with no hidden path", "none could be found that gives the data", cure, False)
    if np.isfinite(score.log_likelihood):
        if not lost_in_rounding(likelihood, score):
            return None
        errors = likelihood.rounding(score.evaluation, score.pointwise)
        worst = int(np.argmax([error.max() for error in errors]))
        return _rounding(likelihood.series[worst], int(errors[worst].argmax()))
    index = next((i for i, part in enumerate(score.pointwise) if not np.isfinite(part).all()), None)
    return None if index is None else _impossible_row(likelihood, score, index)


def why_impossible(likelihood: Likelihood, values: Floats, settings: Settings) -> str:
    """For a start that has no density to speak of."""
    score = likelihood.at(values, settings)
    if isinstance(likelihood, Marginal) and score.log_likelihood == -np.inf:
        return likelihood.why_impossible(values)
    if found := obstacle(likelihood, values, settings):
        return f"{found.where}. {found.cure if found.kind == FAILED_SOLVES else _advice(likelihood, score)}"
    for index, part in enumerate(score.pointwise):
        if not (part > -1e200).all():
            *_, where = _row_and_arguments(likelihood, score, index)
            return f"{where}, under which that value cannot occur. {_advice(likelihood, score)}"
    return "the priors rule them out. Check the priors and the bounds."


def _advice(likelihood: Likelihood, score: Score) -> str:
    pairs = zip(likelihood.series, score.pointwise, strict=True)
    times = np.concatenate(
        [one.rows.numbers.get("t", np.ones(one.rows.count))[~(own[0] > -1e200)] for one, own in pairs]
    )
    if likelihood.model.states and times.size and not times.any():
        return (
            "That row is at t = 0, when nothing has happened yet. If it reports on the time before, start the model "
            "earlier: write start at the top of the file, as a year or a date. Otherwise check the initial values."
        )
    return _CHECK_START


def leaves_the_range(likelihood: Likelihood, values: Floats) -> bool:
    """Whether some term overflows or underflows, even if the result is a finite number."""
    for nodes, known in zip(likelihood.evaluator.nodes, likelihood.at(values).evaluation.inputs, strict=True):
        growing = [node for node in walk(nodes) if node.op in ("exp", "pow")]
        for node, term in zip(growing, Formulas(growing)(known), strict=True):
            if (np.abs(term) > 1e300).any() or (node.op == "exp" and (term < 1e-300).any()):
                return True
    return False


def _place(series: Series, row: int) -> str:
    at = ", ".join(f"{name} = {column[row]:g}" for name, column in series.rows.numbers.items())
    return f"for {series.name} = {series.observed[row]:g}{f' at {at}' * bool(at)}, observe.{series.name}"


def _rounding(series: Series, row: int) -> Obstacle:
    return Obstacle(
        ROUNDING,
        f"{_place(series, row)} loses its digits",
        "Rewrite it with no difference of nearly equal numbers, and no probability that rounds to 1.",
    )


def _row_and_arguments(likelihood: Likelihood, score: Score, index: int) -> tuple[int, Floats, str]:
    """A series' least likely row, the distribution's arguments there, and both in words."""
    series, row = likelihood.series[index], int(score.pointwise[index][0].argmin())
    arguments = np.array(score.arguments[index])[:, row]
    given = ", ".join(f"{name} = {value:g}" for name, value in zip(series.family.arguments, arguments, strict=True))
    return row, arguments, f"{_place(series, row)} gives {series.family.name} with {given}"


def _impossible_row(likelihood: Likelihood, score: Score, index: int) -> Obstacle | None:
    series, (row, arguments, where) = likelihood.series[index], _row_and_arguments(likelihood, score, index)
    family = series.family

    def at_row(found: list[Floats]) -> Floats:
        return np.array([np.broadcast_to(value, (1, series.rows.count))[0, row] for value in found])

    nodes = [node for node in walk(likelihood.evaluator.nodes[index]) if node.op not in ("python", "callable", "table")]
    terms = dict(zip(nodes, at_row(Formulas(nodes)(score.evaluation.inputs[index])), strict=True))
    rescale = "Rescale or centre the numbers, as by subtracting the first year from a calendar year."
    if family.accepts(*arguments) and not family.contains(series.observed[row], *arguments):
        return None
    if not np.isfinite(arguments).all() and any(_overflows(node, terms) for node in nodes):
        return Obstacle("overflow", where, rescale)
    errors = ROUNDINGS * at_row(likelihood.evaluator.rounding(score.evaluation)[index])
    edges = np.array([[domain.lower, domain.upper] for domain in family.arguments.values()])
    if (np.abs(edges - arguments[:, None]).min(axis=1) < errors).any():
        return _rounding(series, row)
    if family.accepts(*arguments) or any(_underflows(node, terms) for node in nodes):
        return Obstacle("underflow", where, "A value there is too small to tell from 0: check that row and the model.")
    needs = ", ".join(f"{name} {domain.words}" for name, domain in family.arguments.items())
    cure = "Give the parameters bounds within which it is defined."
    return Obstacle("values at which the model is undefined", f"{where}, but it needs {needs}", cure, False)


def _overflows(node: Node, terms: dict[Node, float]) -> bool:
    inputs = np.array([terms.get(argument, 1.0) for argument in node.args])
    return bool(np.isinf(terms[node]) and np.isfinite(inputs).all() and inputs.all())


def _underflows(node: Node, terms: dict[Node, float]) -> bool:
    return node.op in ("log", "log10") and terms[node.args[0]] == 0
