"""The same equations for each solver, set up as its own documentation advises.

Each maker takes a case and gives solvers by name. A solver takes a tolerance, and gives a function from (set,
parameter) values to (set, time, state) results.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import lampfit
from lampfit.common.types import Floats
from lampfit.engine.edges import find_edges
from lampfit.engine.system import System
from lampfit.models.derivatives import derivatives
from lampfit.models.evaluate import evaluate
from lampfit.models.graph import Node, number, substitute, symbol, walk

Solve = Callable[[Floats], Any]
Solvers = dict[str, Callable[[float], Solve]]
_SIGNS = {"add": "+", "sub": "-", "mul": "*", "div": "/"}


@dataclass(frozen=True)
class Case:
    model: lampfit.models.Model
    times: Floats
    stiff: bool
    # The absolute tolerance, as a share of the relative one.
    floor: float

    @cached_property
    def varied(self) -> list[str]:
        return [name for name in System.of(self.model).parameters if not self.model.parameters[name].fixed]

    def sets(self, count: int) -> Floats:
        """Within 10% of the file's values."""
        centre = np.array([self.model.values[name] for name in self.varied])
        return centre * np.random.default_rng(0).uniform(0.9, 1.1, (count, len(centre)))

    @cached_property
    def equations(self) -> tuple[list[Node], list[Node]]:
        """Initial values and rates in p0, p1, ... and y0, y1, ... No switch flips in these runs, so peers get none."""
        system, values = System.of(self.model), self.model.values
        known = {symbol(name): number(value) for name, value in values.items()}
        known |= {node: number(float(evaluate(node, values | {"t": 0.0}))) for node in find_edges(system).switches}
        known |= {symbol(name): symbol(f"p{i}") for i, name in enumerate(self.varied)}
        known |= {state: symbol(f"y{i}") for i, state in enumerate(system.states)}
        return substitute(system.initial, known), substitute(system.rates, known)


def _lines(roots: list[Node], power: str) -> tuple[list[tuple[str, str]], list[str]]:
    """Assignments that compute each shared term once, and the text of each root."""
    nodes, text, lines = walk(roots), {}, []
    for node in nodes:
        parts = [text[argument] for argument in node.args]
        if not parts:
            own = node.name or f"({int(node.value) if node.value in (2, 3, 4) else node.value!r})"
        elif node.op in (*_SIGNS, "pow"):
            own = f"({parts[0]} {_SIGNS.get(node.op, power)} {parts[1]})"
        elif node.op == "where" and node.args[0].op == "number":
            own = parts[1 if node.args[0].value else 2]
        else:
            own = f"(-{parts[0]})" if node.op == "neg" else f"{node.op}({', '.join(parts)})"
        if parts and sum(other.args.count(node) for other in nodes) > 1:
            lines.append((f"v{len(lines)}", own))
            own = lines[-1][0]
        text[node] = own
    return lines, [text[root] for root in roots]


def python_function(case: Case, roots: list[Node], library: Any) -> Callable[..., Any]:
    """f(t, y, p), as a careful user would write it."""
    lines, results = _lines(roots, "**")
    unpack = [
        f"{', '.join(f'{x}{i}' for i in range(n))}, = {x}"
        for x, n in (("y", len(case.model.states)), ("p", len(case.varied)))
    ]
    body = [*unpack, *(f"{name} = {text}" for name, text in lines), f"return [{', '.join(results)}]"]
    scope = {name: getattr(library, name) for name in ("sin", "tanh", "sqrt", "exp", "log")}
    exec("def f(t, y, p):\n    " + "\n    ".join(body), scope)
    return scope["f"]


def with_lampfit(case: Case) -> Solvers:
    def solver(rtol: float) -> Solve:
        return lambda sets: lampfit.simulate(
            case.model,
            case.times,
            dict(zip(case.varied, sets.T, strict=True)),
            confirm=False,
            rtol=rtol,
            atol=rtol * case.floor,
            workers=1,
        )

    return {"": solver}


def with_scipy(case: Case) -> Solvers:
    initial, rates = (python_function(case, roots, math) for roots in case.equations)
    size, jacobian = len(case.model.states), None
    if size <= 3:
        flat = python_function(
            case, [node for j in range(size) for node in derivatives(case.equations[1], symbol(f"y{j}"))], math
        )

        def jacobian(t: float, y: Floats, p: list[float]) -> Floats:
            return np.reshape(flat(t, y, p), (size, size)).T

    def solver(method: str, rtol: float) -> Solve:
        options = {"rtol": rtol, "atol": rtol * case.floor} | ({"jac": jacobian} if case.stiff else {})
        return lambda sets: np.array(
            [
                solve_ivp(
                    rates, (0, case.times[-1]), initial(0, [0] * size, p), method, case.times, args=(p,), **options
                ).y.T
                for p in sets.tolist()
            ]
        )

    return {method: partial(solver, method) for method in (("LSODA",) if case.stiff else ("LSODA", "DOP853"))}


def with_diffrax(case: Case) -> Solvers:
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)
    initial, rates = (python_function(case, roots, jax.numpy) for roots in case.equations)
    term = diffrax.ODETerm(lambda t, y, p: jax.numpy.array(rates(t, y, p)))

    def solver(method: str) -> Callable[[float], Solve]:
        def one(p: Any, rtol: Any) -> Any:
            start = jax.numpy.array(initial(0, [0] * len(case.model.states), p), dtype=float)
            gains = {"pcoeff": 0.4, "icoeff": 0.3} if method == "Kvaerno5" else {}
            control = diffrax.PIDController(rtol=rtol, atol=rtol * case.floor, **gains)
            options = {"saveat": diffrax.SaveAt(ts=case.times), "stepsize_controller": control, "max_steps": 50_000}
            return diffrax.diffeqsolve(
                term,
                getattr(diffrax, method)(),
                0.0,
                case.times[-1],
                None,
                start,
                p,
                adjoint=diffrax.ForwardMode(),
                throw=False,
                **options,
            ).ys

        batch = jax.jit(jax.vmap(one, in_axes=(0, None)))
        return lambda rtol: lambda sets: batch(sets, rtol).block_until_ready()

    return {method: solver(method) for method in (("Kvaerno5", "Tsit5") if case.stiff else ("Tsit5", "Dopri8"))}


def with_roadrunner(case: Case) -> Solvers:
    import antimony
    import roadrunner

    initial, size = python_function(case, case.equations[0], math), len(case.model.states)
    lines, rates = _lines(substitute(case.equations[1], {symbol("t"): symbol("time")}), "^")
    text = [f"p{i} = {value}" for i, value in enumerate(case.sets(1)[0])] + [f"y{i} = 1" for i in range(size)]
    antimony.loadAntimonyString(
        "\n".join([*text, *(f"{n} := {e}" for n, e in lines), *(f"y{i}' = {e}" for i, e in enumerate(rates))])
    )
    sbml = antimony.getSBMLString(antimony.getMainModuleName())

    def solver(stiff: bool, rtol: float) -> Solve:
        runner = roadrunner.RoadRunner(sbml)
        runner.timeCourseSelections = [f"y{i}" for i in range(size)]
        runner.integrator.stiff, runner.integrator.maximum_num_steps = stiff, 1_000_000
        runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = rtol, rtol * case.floor
        known = list(runner.model.getGlobalParameterIds())
        names = [*(f"p{i}" for i in range(len(case.varied))), *runner.timeCourseSelections]
        places, times = np.array([known.index(name) for name in names], dtype=np.int32), case.times.tolist()

        def one(p: list[float]) -> Floats:
            runner.model.setTime(0)
            runner.model.setGlobalParameterValues(places, np.array([*p, *initial(0, [0] * size, p)], dtype=float))
            return np.array(runner.simulate(times=times))

        return lambda sets: np.array([one(p) for p in sets.tolist()])

    return {"CVODE BDF": partial(solver, True)} | ({} if case.stiff else {"CVODE Adams": partial(solver, False)})


MAKERS = {"lampfit": with_lampfit, "SciPy": with_scipy, "Diffrax": with_diffrax, "libRoadRunner": with_roadrunner}
