"""Check how a noisy model's hidden paths were integrated out, and give its log-likelihood with its error."""

from dataclasses import dataclass

import numpy as np

from ...common.types import Floats
from ...common.words import figure, listed
from ..density.marginal import Marginal, log_mean
from ..density.problem import Problem
from ..result import LAPLACE, PARTICLE_FILTER, Estimate, Hidden

_REPLICATES = 16
# Of the log-likelihood: the error that is aimed for, and one that is too small to call an error.
_WANTED_ERROR, _EXACT = 0.02, 1e-7
# In samples times steps, for one log-likelihood: the work of a check, and of the final figure.
_CHECK_WORK, _FINAL_WORK = 2e6, 1e8
# Halving an Itô equation's step may change the log-likelihood by this much. The step is cut no finer than to so many.
_STEP_ERROR, _MOST_STEPS = 0.05, 20_000
# The shift of an estimate, in standard errors, above which Laplace's error earns a warning.
_MOST_SHIFT = 0.25


@dataclass(frozen=True)
class Estimated:
    value: float
    error: float
    # Of one replicate's log, times its samples.
    variance: float = 0.0


@dataclass(frozen=True)
class Integration:
    log_likelihood: float
    error: float | None
    hidden: Hidden
    sentence: str
    warnings: list[str]


@np.errstate(all="ignore")
def estimate(likelihood: Marginal, values: Floats, work: float = _CHECK_WORK) -> Estimated:
    """From independent replicates, with a jackknife error, and with more samples until that is small."""
    samples = 128 if likelihood.with_particles else 16
    most = max(int(work / _REPLICATES / likelihood.steps), samples)
    while True:
        found = likelihood.replicates(values[None], samples, _REPLICATES)[0]
        others = log_mean(np.array([np.delete(found, index) for index in range(_REPLICATES)]))
        error = float(np.nan_to_num(others.std() * (_REPLICATES - 1) ** 0.5, nan=np.inf))
        if error <= _WANTED_ERROR or 2 * samples > most:
            return Estimated(float(log_mean(found)), error, float(np.nan_to_num(found.var(), nan=np.inf)) * samples)
        samples = min(int(samples * np.clip(2 * (error / _WANTED_ERROR) ** 2, 2, 16)), most) // 16 * 16


def can_start(problem: Problem) -> Problem:
    """Laplace's method starts from the path without noise, which may be impossible where others are not."""
    likelihood, values = problem.likelihood, problem.vector.initial
    if (
        isinstance(likelihood, Marginal)
        and not likelihood.with_particles
        and likelihood.at(values).log_likelihood == -np.inf
    ):
        other = problem.integrated(True, None)
        if other.likelihood.at(values).log_likelihood > -np.inf:
            return other
    return problem


def improved(problem: Problem, values: Floats) -> Problem | None:
    """With the other method or a shorter step, if the fit at these values calls for one."""
    likelihood = problem.likelihood
    if not isinstance(likelihood, Marginal) or (likelihood.with_particles and problem.model.step):
        return None
    here, better = estimate(likelihood, values), problem
    if not likelihood.with_particles and here.error > _EXACT:
        rival = estimate(_marginal(problem.integrated(True, None)), values)
        # An unbiased estimate is seldom far too high, however noisy it is.
        missed = (
            rival.value > here.value + max(0.3, 4 * np.hypot(rival.error, here.error)) or rival.value > here.value + 6
        )
        if missed or here.variance > max(rival.variance, 16):
            here, better = rival, problem.integrated(True, None)
    while (finer := _needs_finer_steps(better, values, here)) and _marginal(finer[0]).steps <= _MOST_STEPS:
        better, here = finer
    return None if better is problem else better


def _marginal(problem: Problem) -> Marginal:
    assert isinstance(problem.likelihood, Marginal)
    return problem.likelihood


def _needs_finer_steps(problem: Problem, values: Floats, here: Estimated) -> tuple[Problem, Estimated] | None:
    if not (step := problem.model._noise_step):
        return None
    finer = problem.integrated(problem.with_particles, step / 2)
    there = estimate(_marginal(finer), values)
    return (
        (finer, there) if abs(there.value - here.value) > _STEP_ERROR + 3 * np.hypot(here.error, there.error) else None
    )


def integrate(problem: Problem, values: Floats, estimates: dict[str, Estimate], samples: int | None) -> Integration:
    """`samples` are those of each of the sampler's estimates."""
    likelihood, step, warnings = _marginal(problem), problem.model._noise_step, []
    found = estimate(likelihood, values, _FINAL_WORK if likelihood.with_particles else 2 * _CHECK_WORK)
    error = None if found.error <= _EXACT else found.error
    if likelihood.with_particles:
        reason = likelihood.paths.space.why_not_laplace or "Laplace's approximation failed its check"
        hidden = Hidden(PARTICLE_FILTER, None, samples, step)
        sentence = (
            f"A particle filter integrated over the hidden states, since {reason}. The log-likelihood has a Monte "
            f"Carlo error of {figure(found.error, 2)}."
        )
        if not samples and estimates:
            sentence += " The estimates and their errors come from a quadratic fitted to its values, and are rough."
    else:
        gap = likelihood.at(values).log_likelihood - found.value
        hidden = Hidden(LAPLACE, gap if error else 0.0, samples, step)
        sentence = "Laplace's method integrated over the hidden states. " + (
            f"A guided particle filter corrected its log-likelihood by {-gap:+.3f} ± {error:.3f}."
            if error
            else "A guided particle filter found it to be exact here."
        )
        if error and not samples and (shifted := _shifted(likelihood, values, estimates)):
            warnings.append(
                f"The estimates maximise Laplace's approximation, whose error changes enough to move {listed(shifted)} "
                f"by over {_MOST_SHIFT} standard errors. Sampling has no such error: fit again without --method lsq."
            )
    if samples and error:
        sentence += " The sampler used unbiased estimates of the likelihood, so the posterior is exact."
    if step:
        sentence += f" The noise was followed in steps of at most {step:.3g}."
        if finer := _needs_finer_steps(problem, values, found):
            warnings.append(
                f"Halving the step of the noise changes the log-likelihood by {finer[1].value - found.value:+.2f}, so "
                "the fit is that of the stepped model, and only roughly that of the equations."
            )
    if found.error > 0.5:
        warnings.append(
            f"The log-likelihood is uncertain by {found.error:.1f}, and probably too low: few paths of the model come "
            "near the data. More noise in the process or the observations would help."
        )
    return Integration(found.value, error, hidden, sentence, warnings)


def _shifted(likelihood: Marginal, values: Floats, estimates: dict[str, Estimate]) -> list[str]:
    """The change in Laplace's error over one standard error is the shift that it gives that estimate."""
    if not (names := [name for name, own in estimates.items() if own.stderr]):
        return []
    _, (steps,), _, (precision,) = likelihood.quadratic(values[None])
    known = np.flatnonzero([name in names for name in estimates])
    covariance = np.linalg.pinv(precision[np.ix_(known, known)], hermitian=True)
    moves = np.zeros((len(known), len(values)))
    moves[:, likelihood.vector.free[known]] = covariance / np.sqrt(np.diag(covariance))[:, None] * steps[known] / 2
    sets = np.vstack([values + moves, values - moves])
    exact = likelihood.replicates(sets, max(int(_CHECK_WORK / likelihood.steps / len(sets)) // 128 * 16, 16), 8)
    gaps, noise = (
        log_mean(exact) - likelihood.terms(sets, 0).sum(axis=1),
        exact.var(axis=1).reshape(2, -1).sum(axis=0) / 8,
    )
    shifts = np.abs(np.subtract(*gaps.reshape(2, -1))) - 2 * np.sqrt(noise)
    return [name for name, shift in zip(names, shifts, strict=True) if shift > _MOST_SHIFT]
