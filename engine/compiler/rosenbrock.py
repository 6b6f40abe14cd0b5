"""One step of the stiff method, with the symbolic Jacobian and a factorisation unrolled over its non-zero entries."""

from ...models.graph import ZERO
from .equations import Equations
from .lanes import Value, weighted_sum
from .step import Curve, Step
from .tableaux import RODAS5P

# On a very stiff state the step's end is exact however long the step, while the path to it is not. This share of the
# interpolant's highest term counts as error too.
_INTERPOLATION_SHARE = 2e-3

Matrix = dict[tuple[int, int], Value]


def rosenbrock_step(equations: Equations, t: Value, h: Value, start: list[Value], start_rates: list[Value]) -> Step:
    tableau, size = RODAS5P, len(start)
    inverse_h = 1 / h
    here = equations.with_states(equations.at(t, with_slopes=True), start)
    # An infinite slope, as of sqrt at 0, is left out; the error estimate then shortens the step.
    matrix = {place: -_finite(here.one(node)) for place, node in equations.jacobian.items()}
    for i in range(size):
        matrix[i, i] = inverse_h.times_plus(1 / tableau.gamma, matrix.get((i, i), 0))
    _factorise(matrix, size)
    drifts = [None if node is ZERO else h * _finite(here.one(node)) for node in equations.time_slopes]

    moments = {time: equations.at(h.times_plus(time, t)) for time in dict.fromkeys(tableau.times[1:])}
    stages: list[list[Value]] = [[] for _ in start]
    states, rates = start, start_rates
    for time, row, couplings, weight in zip(
        tableau.times, tableau.stages, tableau.couplings, tableau.time_weights, strict=True
    ):
        if row:
            states = [weighted_sum(row, k, y) for y, k in zip(start, stages, strict=True)]
            fresh = zip(equations.rates(moments[time], states), stages, strict=True)
            rates = [inverse_h.times_plus(weighted_sum(couplings, k), rate) for rate, k in fresh]
        sides = [r if d is None else weighted_sum([weight], [d], r) for r, d in zip(rates, drifts, strict=True)]
        for k, stage in zip(stages, _solve(matrix, sides), strict=True):
            k.append(stage)
    ends = [y + k[-1] for y, k in zip(states, stages, strict=True)]
    highest = [weighted_sum(tableau.dense[2], k) for k in stages]

    def curves() -> list[Curve]:
        found = []
        for y, end, k, third in zip(start, ends, stages, highest, strict=True):
            first, second = (weighted_sum(row, k) for row in tableau.dense[:2])
            found.append([y, end - y + first, second - first, third - second, -third])
        return found

    errors = [abs(k[-1]).at_least(abs(top) * _INTERPOLATION_SHARE) for k, top in zip(stages, highest, strict=True)]
    return Step(ends, equations.rates(moments[1], ends), errors, curves)


def _finite(value: Value) -> Value:
    return value.is_finite().choose(value, 0)


def _factorise(matrix: Matrix, size: int) -> None:
    """LU in place, with inverted pivots. Lanes cannot pivot apart; a poor pivot fails the step, and a shorter one
    makes the diagonal dominant."""
    for k in range(size):
        matrix[k, k] = 1 / matrix[k, k]
        columns = [j for j in range(k + 1, size) if (k, j) in matrix]
        for i in (i for i in range(k + 1, size) if (i, k) in matrix):
            matrix[i, k] = matrix[i, k] * matrix[k, k]
            for j in columns:
                matrix[i, j] = (-matrix[i, k]).times_plus(matrix[k, j], matrix.get((i, j), 0))


def _solve(factors: Matrix, sides: list[Value]) -> list[Value]:
    x, size = list(sides), len(sides)
    for i in range(size):
        for j in (j for j in range(i) if (i, j) in factors):
            x[i] = (-factors[i, j]).times_plus(x[j], x[i])
    for i in reversed(range(size)):
        for j in (j for j in reversed(range(i + 1, size)) if (i, j) in factors):
            x[i] = (-factors[i, j]).times_plus(x[j], x[i])
        x[i] = x[i] * factors[i, i]
    return x
