"""What a phase portrait shows: the rates over a plane of two states, and paths that start in it."""

from dataclasses import dataclass, replace

import numpy as np

from ..common.types import Floats
from ..engine.settings import Settings
from ..engine.solver import solve
from ..engine.system import System
from ..models.graph import TIME, number, substitute, symbol
from .equilibria import Equilibria
from .field import Field
from .roots import exponent

_GRID, _PATH_POINTS, _MOST_PLANES = 161, 3000, 6
_FEWEST_STEPS, _MOST_STEPS = 30, 300


@dataclass(frozen=True)
class Portrait:
    """For a model of one state, `names` has one entry, and `rates` is that state's rate along `grids[0]`."""

    names: tuple[str, ...]
    grids: tuple[Floats, ...]
    # (name, y, x). A nullcline is where one of these is 0.
    rates: Floats
    # (name, path, time). The first path starts from the model's initial state.
    paths: Floats
    # The values at which the other states are held.
    held: dict[str, float]


def portraits(flow: Field, found: Equilibria) -> list[Portrait]:
    """One for each pair of neighbouring states, or for every pair of three, in planes through the first equilibrium."""
    points = np.array([list(point.state.values()) for point in found]).reshape(-1, flow.size)
    centre = points[0] if len(points) else flow.initial
    if flow.size == 1:
        anchors, path = np.append(points[:12, 0], [*flow.initial, 0]), np.empty((1, 0, 0))
        if flow.step and not flow.model.delays:
            path = _paths(flow, flow.initial[None], np.arange(_FEWEST_STEPS, dtype=np.float64) * flow.step)
        grid = _window(flow, 0, np.append(anchors, path[np.abs(path) <= 5 * np.abs(anchors).max()]))
        return [Portrait(flow.names, (grid,), flow.rates(grid[:, None]).T, path, {})]
    # Closer at first, where a fast state settles.
    times = _duration(flow, found) * np.linspace(0, 1, _PATH_POINTS) ** 2
    if flow.step:
        times = np.arange(np.clip(times[-1] // flow.step, _FEWEST_STEPS, _MOST_STEPS)) * flow.step
    own_path = _paths(flow, flow.initial[None], times)
    pairs = [(0, 1), (1, 2), (0, 2)] if flow.size == 3 else [(i, i + 1) for i in range(flow.size - 1)]
    return [_plane(flow, list(pair), centre, points, own_path, times) for pair in pairs[:_MOST_PLANES]]


def _plane(flow: Field, pair: list[int], centre: Floats, points: Floats, own_path: Floats, times: Floats) -> Portrait:
    others = [index for index in range(flow.size) if index not in pair]
    shown = centre[None] if others else points[:12]
    grids = []
    for index in pair:
        anchors = np.append(shown[:, index], flow.initial[index])
        # A path that runs away must not shrink everything else to a dot.
        path = own_path[index, 0]
        seen = np.append(anchors, path[np.abs(path) <= 5 * np.abs(anchors).max()])
        # A slice is true only near its equilibrium, so it need not reach down to 0.
        grids.append(_window(flow, index, seen if others and np.ptp(seen) > 1e-6 * seen.max() else np.append(seen, 0)))
    mesh = np.tile(centre, (_GRID * _GRID, 1))
    mesh[:, pair] = np.stack(np.meshgrid(*grids), axis=-1).reshape(-1, 2)
    rates = flow.rates(mesh)[:, pair].T.reshape(2, _GRID, _GRID)
    # Out of the plane, further paths would only cross each other in projection.
    shares = [] if others else [(0.15, 0.15), (0.5, 0.1), (0.85, 0.2), (0.85, 0.85), (0.5, 0.9), (0.12, 0.8)]
    starts = np.array([[grid[int(share * _GRID)] for grid, share in zip(grids, at, strict=True)] for at in shares])
    paths = np.concatenate([own_path, _paths(flow, starts, times)], axis=1) if shares else own_path
    held = {flow.names[index]: float(centre[index]) for index in others}
    return Portrait(tuple(flow.names[index] for index in pair), tuple(grids), rates, paths[pair], held)


def _window(flow: Field, index: int, values: Floats) -> Floats:
    low, high = values.min(), values.max()
    margin = 0.25 * (high - low or flow.scale[index])
    # Just off 0, where a rate such as x log(x) has no value.
    floor = 1e-6 * margin if flow.never_negative[index] and low >= 0 else -np.inf
    return np.linspace(max(low - margin, floor), high + margin, _GRID)


def _duration(flow: Field, found: Equilibria) -> float:
    """Long enough to settle on the first equilibrium, but no more than a dozen turns around it."""
    if not found.points or not found[0].eigenvalues or not (leading := exponent(found[0].eigenvalues[0], flow.step)):
        return flow.model.until or 10.0
    return min(6 / max(abs(leading.real), 1e-3 * abs(leading)), 12 * (found[0].period or np.inf))


def _paths(flow: Field, starts: Floats, times: Floats) -> Floats:
    """(state, path, time) of the frozen model."""
    names = [f"start of {name}" for name in flow.names]
    system = System.of(replace(flow.model, equilibrium=None))
    frozen = replace(
        system,
        initial=(*map(symbol, names), *system.initial[flow.size :]),
        rates=tuple(substitute(system.rates, {TIME: number(flow.time)})),
        recorded=system.states[: flow.size],
    )
    values = {**flow.model.values, **dict(zip(names, starts.T, strict=True))}
    return solve(frozen, values, len(starts), Settings(1e-6, max_steps=20_000), times).paths
