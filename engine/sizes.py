"""The size of a state that starts at zero, which sets its absolute tolerance.

A solver has to guess it. Where the solve shows the guess to be far off, it is repeated with what it has shown, so that
accuracy does not depend on the state's unit.
"""

from functools import lru_cache

import numpy as np

from ..common.types import Bools, Floats
from ..models.derivatives import derivatives
from ..models.evaluate import Formulas, Values
from ..models.rounding import term_sizes
from .settings import Settings
from .solution import Solution
from .status import Status
from .system import END, System

# A peak must stand this far above what was taken to be negligible.
_CLEARANCE = 1e3
_NUDGES = 1e-11 * np.sin(np.arange(1, 9) ** 2)


def first_sizes(initial: Floats) -> Floats:
    """Each state's starting size; for one that starts at zero, the smallest of the others, and at most 1."""
    return np.where(initial != 0, np.abs(initial), np.abs(initial).min(initial=1, where=initial != 0))


def in_doubt(solution: Solution, settings: Settings) -> Bools:
    """The sets in which a state stayed far below its size, or may have been held to less than its rounding error."""
    return np.asarray(
        _too_large(solution.sizes, solution.peaks, settings).any(axis=0) | (solution.status == Status.OUT_OF_STEPS)
    )


def _too_large(sizes: Floats, peaks: Floats, settings: Settings) -> Bools:
    return (peaks < sizes * min(_CLEARANCE * settings.negligible, 0.1)) & (peaks > 0)


def better_sizes(
    system: System, inputs: Floats, sizes: Floats, peaks: Floats, end: float, settings: Settings
) -> tuple[Floats, Bools]:
    """(state, set), and the sets in which they differ by enough to solve again."""
    known = {**dict(zip(system.parameters, inputs, strict=True)), END.name: end, "t": 0.0, **system.no_layers}
    from_zero = np.array([np.broadcast_to(start == 0, peaks.shape[1]) for start in _formulas(system)[0](known)])
    with np.errstate(all="ignore"):
        noise = _rounding_error(system, known, peaks, end) / (settings.rtol * settings.negligible)
        wanted = np.where(from_zero & (peaks > 0), np.maximum(peaks, noise), sizes)
        off = _too_large(sizes, wanted, settings) | (from_zero & (noise > _CLEARANCE * sizes))
    return np.where(off | (noise > peaks), wanted, sizes), np.asarray(off.any(axis=0))


@lru_cache(maxsize=16)
def _formulas(system: System) -> tuple[Formulas, Formulas, Formulas, Formulas]:
    states, rates = system.states[: system.sized], system.rates[: system.sized]
    decays = [derivatives([rate], state)[0] for rate, state in zip(rates, states, strict=True)]
    return Formulas(system.initial[: system.sized]), Formulas(rates), Formulas(term_sizes(rates)), Formulas(decays)


def _rounding_error(system: System, known: Values, peaks: Floats, end: float) -> Floats:
    """What rounding in its rate can add to each state."""
    _, rates, terms, decays = _formulas(system)
    shape = (len(_NUDGES), peaks.shape[1])

    def at(formulas: Formulas, sign: float) -> Floats:
        names = ["t", *(state.name for state in system.states[: system.sized])]
        point = {
            name: value
            * (0.77 + sign * np.roll(_NUDGES, index))[:, None]
            * (1 - 0.01 * np.arange(len(_NUDGES)))[:, None]
            for index, (name, value) in enumerate(zip(names, [end, *peaks], strict=True))
        }
        point |= {lag.name: point[delay.state] for lag, delay in system.delays.items()}
        return np.array([np.broadcast_to(row, shape) for row in formulas({**known, **point})])

    # The terms of a Python function are hidden, but its second difference over a tiny nudge is rounding alone.
    wobble = np.abs(at(rates, 1) + at(rates, -1) - 2 * at(rates, 0)) + np.finfo(float).eps * at(terms, 0)
    memory = end / (1 + np.abs(at(decays, 0)) * end)
    return np.asarray(np.nan_to_num(wobble * memory, posinf=0).max(axis=1))
