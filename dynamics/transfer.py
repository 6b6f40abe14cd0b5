"""A linear system from one input to one output: given as a function of s, or a model linearised at rest."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg, signal

from ..common.errors import InputError
from ..common.types import Floats
from ..models.graph import Node, walk
from ..models.parser import parse
from .field import Field, Grid, slopes
from .roots import Complexes
from .stability import UNDECIDED, by_delay, linearise

_MOST_ROOTS, _FREQUENCIES = 60, 600
_NONE: Complexes = np.empty(0, dtype=np.complex128)


@dataclass(frozen=True)
class Rational:
    """gain * product(s - zeros) / product(s - poles). Nothing is cancelled: a hidden pole still grows."""

    gain: float
    zeros: Complexes
    poles: Complexes

    def __mul__(self, other: Rational) -> Rational:
        return Rational(self.gain * other.gain, np.append(self.zeros, other.zeros), np.append(self.poles, other.poles))

    def __add__(self, other: Rational) -> Rational:
        poles, own, missing = self.poles.tolist(), self.poles.tolist(), []
        for pole in other.poles.tolist():
            own.remove(pole) if pole in own else missing.append(pole)
        top = np.polyadd(self.gain * np.poly([*self.zeros, *missing]), other.gain * np.poly([*other.zeros, *own]))
        top = np.trim_zeros(np.atleast_1d(top).real, "f")
        return Rational(float(top[0]) if top.size else 0.0, _complex(np.roots(top)), _complex([*poles, *missing]))

    def inverse(self) -> Rational:
        return Rational(1 / self.gain, self.poles, self.zeros)

    def polynomials(self) -> tuple[Floats, Floats]:
        top, bottom = signal.zpk2tf(self.zeros, self.poles, self.gain)
        return np.atleast_1d(top).real, np.atleast_1d(bottom).real

    def response(self, frequencies: Floats) -> Complexes:
        with np.errstate(all="ignore"):
            return _complex(signal.freqs_zpk(self.zeros, self.poles, self.gain, frequencies)[1])


def _complex(values: object) -> Complexes:
    return np.asarray(values, dtype=np.complex128)


def parse_transfer(text: str) -> Rational:
    root, place = parse(text, "--transfer", {}), f"--transfer {text!r}"
    done: dict[Node, Rational] = {}
    minus = Rational(-1, _NONE, _NONE)
    for node in walk([root]):
        terms = [done[argument] for argument in node.args]
        try:
            match node.op:
                case "number":
                    found = Rational(node.value, _NONE, _NONE)
                case "name" if node.name == "s":
                    found = Rational(1, _complex([0]), _NONE)
                case "add" | "sub":
                    found = terms[0] + (terms[1] if node.op == "add" else minus * terms[1])
                case "mul" | "div":
                    found = terms[0] * (terms[1] if node.op == "mul" else terms[1].inverse())
                case "neg":
                    found = minus * terms[0]
                case "pow" if node.args[1].op == "number" and node.args[1].value in range(-_MOST_ROOTS, _MOST_ROOTS):
                    base, power = terms[0] if terms[1].gain >= 0 else terms[0].inverse(), int(abs(terms[1].gain))
                    found = Rational(base.gain**power, np.tile(base.zeros, power), np.tile(base.poles, power))
                case _:
                    raise InputError(
                        f"{place}: write it with s, numbers, + - * / and whole powers, as in 1 / (s^2 + 2*s + 5)."
                    )
        except (ArithmeticError, np.linalg.LinAlgError):
            raise InputError(f"{place} divides by 0, or its numbers overflow. Check its terms.") from None
        if max(found.zeros.size, found.poles.size) > _MOST_ROOTS or not np.isfinite(found.gain):
            raise InputError(f"{place} is too large. The limits are {_MOST_ROOTS} poles or zeros, and 1e308.")
        done[node] = found
    if done[root].gain == 0:
        raise InputError(f"{place} is 0 for every s, so it has no response. Check its terms.")
    return done[root]


def pole_stability(poles: Complexes) -> str:
    margin = 1e-9 * np.abs(poles)
    return "unstable" if (poles.real > margin).any() else "stable" if (poles.real < -margin).all() else UNDECIDED


@dataclass(frozen=True)
class StateSpace:
    """dx/dt = A x + B u and y = C x + D u, where A and C have one term for each delay."""

    a: Mapping[float, Floats]
    b: Floats
    c: Mapping[float, Floats]
    d: float

    @staticmethod
    def of(field: Field, point: Floats, parameter: str, output: Node) -> StateSpace | None:
        """None if the model has no derivative there."""
        linear, signals = linearise(field, point), point[None, field.source]
        b = field.evaluate(Grid(slopes(field.lagged_rates, [parameter])), signals)[0]
        *c, d = field.evaluate(Grid(slopes([output], [*field.signals, parameter])), signals)[0]
        if linear.broken.any() or not np.isfinite([*b, *c, d]).all():
            return None
        a = by_delay(field, linear.jacobian)
        # In units that make the states comparable, or rounding would swamp the small ones.
        units = linalg.matrix_balance(sum(map(np.abs, a.values())), permute=False, separate=True)[1][0]
        return StateSpace(
            {delay: matrix * units / units[:, None] for delay, matrix in a.items()},
            b / units,
            {delay: row[0] * units for delay, row in by_delay(field, np.array([c])).items()},
            float(d),
        )

    def response(self, frequencies: Floats) -> Complexes:
        s = 1j * frequencies[:, None, None]
        matrices = s * np.eye(len(self.b)) - sum(matrix * np.exp(-s * delay) for delay, matrix in self.a.items())
        regular = np.linalg.slogdet(matrices)[0] != 0
        states = np.full((len(s), len(self.b)), np.nan, dtype=np.complex128)
        states[regular] = np.linalg.solve(matrices[regular], self.b[None, :, None])[:, :, 0]
        rows = sum(row * np.exp(-s[:, 0] * delay) for delay, row in self.c.items())
        return _complex((rows * states).sum(axis=1) + self.d)

    def rational(self) -> Rational | None:
        """None if a delay acts, which gives endlessly many poles and zeros."""
        if any(delay and (self.a[delay].any() or self.c[delay].any()) for delay in self.a):
            return None
        a, c, size = self.a[0.0], self.c[0.0], len(self.b)
        poles = _complex(np.linalg.eigvals(a))
        # Each integration between the input and the output takes one zero to infinity.
        gain, count, moved, bound = self.d, size, self.b, np.abs(self.b)
        while gain == 0 and count:
            gain = float(c @ moved) if abs(c @ moved) > 1e-10 * (np.abs(c) @ bound) else 0.0
            count, moved, bound = count - 1, a @ moved, np.abs(a) @ bound
        if gain == 0:
            return Rational(0.0, _NONE, poles)
        pencil = linalg.matrix_balance(np.block([[a, self.b[:, None]], [c, self.d]]), permute=False)[0]
        zeros = linalg.eigvals(pencil, np.diag([*[1.0] * size, 0.0]))
        zeros = zeros[np.argsort(np.abs(zeros))[:count]]
        return Rational(gain, _complex(np.where(np.abs(zeros) < 1e-12 * np.abs(poles).max(), 0, zeros)), poles)


def bode(system: Rational | StateSpace, roots: Complexes) -> pd.DataFrame:
    """From two decades below the slowest pole or zero to two above the fastest, in radians per unit of time."""
    speeds = np.abs(roots[roots != 0]) if roots.any() else np.ones(1)
    highest = 100 * speeds.max()
    if isinstance(system, StateSpace) and (longest := max(system.a)):
        # Beyond this a delay turns the phase too fast for the grid to follow.
        highest = min(highest, max(50 / longest, speeds.min()))
    frequencies = np.geomspace(speeds.min() / 100, highest, _FREQUENCIES)
    # A lightly damped pair peaks between the points of any even grid.
    peaks = [
        root.imag + abs(root.real) * np.linspace(-3, 3, 13) for root in roots if 0 < 10 * abs(root.real) < root.imag
    ]
    frequencies = np.unique(np.concatenate([frequencies, *peaks]))
    response = system.response(frequencies)
    known = np.isfinite(response) & (response != 0)
    return pd.DataFrame(
        {
            "frequency": frequencies[known],
            "gain_db": 20 * np.log10(np.abs(response[known])),
            "phase_degrees": np.degrees(np.unwrap(np.angle(response[known]))),
        }
    )
