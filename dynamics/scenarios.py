"""Trajectories of several scenarios side by side, each as one path or as the bands of a noisy ensemble."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..common.errors import InputError, RunError
from ..common.types import Floats
from ..engine.noise import has_noise
from ..engine.settings import Settings
from ..engine.simulation import trajectories
from ..models.bounds import beyond_bounds
from ..models.model import Model

# Stands for the file's own values, unless the file has a scenario of this name.
DEFAULT = "default"
_BAND = (0.025, 0.975)


@dataclass(frozen=True)
class Course:
    """What one scenario does. For an ensemble, `values` are medians and `bands` hold the central 95% of the paths."""

    scenario: str
    values: Mapping[str, Floats]
    bands: Mapping[str, Floats]
    noisy: bool
    # The tolerance that proved necessary, and what could not be confirmed.
    rtol: float = Settings.rtol
    warning: str = ""


@dataclass(frozen=True)
class Noise:
    on: bool = True
    paths: int | None = None
    step: float | None = None
    seed: int = 0


def courses(
    model: Model, scenarios: Sequence[str], values: Mapping[str, float], times: Floats, settings: Settings, noise: Noise
) -> list[Course]:
    """`values` go on top of each scenario. All share one seed, so that chance does not add to their differences."""
    if len(set(scenarios)) < len(scenarios):
        raise InputError("--scenario names one scenario twice. Give each once.")
    variants = {
        name: model.with_values(values, None if name == DEFAULT and name not in model.scenarios else name)
        for name in scenarios
    } or {"": model.with_values(values)}
    noisy = {
        name: noise.on and (bool(variant.random) or has_noise(variant, variant.values))
        for name, variant in variants.items()
    }
    if (noise.paths or noise.step is not None) and not any(noisy.values()):
        raise InputError(
            f"--paths and --step are for noise, and {model.origin} has none here. Leave them out, or "
            + ("give a state a noise term that is not 0." if noise.on else "leave out --no-noise.")
        )
    if model.step and noise.step is not None:
        raise InputError(f"--step is for the noise of a rate, and {model.origin} has steps of its own. Leave it out.")
    found = []
    for name, variant in variants.items():
        paths = noise.paths if noisy[name] else None
        run = trajectories(variant, times, {}, settings, True, noise.on, paths, noise.step, noise.seed)
        if run.failures:
            # Bands from the surviving paths alone would look calmer than the model is.
            share = f" on {len(run.failures):,} of {run.count:,} paths" * (run.count > 1)
            where = f" in the scenario {name}" * bool(name)
            cure = " Try a shorter --step." * (run.noisy and not model.step)
            raise RunError(
                f"{model.origin} could not be solved{where}{share}: {run.failures[min(run.failures)]}.{cure}"
            )
        with np.errstate(all="ignore"):
            middle = {key: np.median(each, axis=0) for key, each in run.values.items()}
            ensemble = run.values if (noise.paths or 1) > 1 else {}
            bands = {key: np.quantile(each, _BAND, axis=0) for key, each in ensemble.items()}
        warning = " ".join(filter(None, [run.warning, *beyond_bounds(variant, {})]))
        found.append(Course(name, middle, bands, run.noisy, run.rtol, warning))
    return found
