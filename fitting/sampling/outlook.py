"""While the sampler runs: whether convergence is in sight, and when. It informs, and decides nothing."""

import numpy as np

from ...common.words import listed
from ...engine.progress import Progress
from .diagnostics import STUCK, Mixing


class Outlook:
    def __init__(self, names: list[str], lengths: list[int], progress: Progress) -> None:
        self._names, self._lengths, self._progress, self._clock = names, lengths, progress, progress.clock()
        self._slowest: str | None = None
        # The step by which it should have converged; None if that is beyond the budget, or unknown.
        self._goal: int | None = None

    def learn(self, steps: int, mixing: Mixing) -> None:
        """From the round that has ended at this step."""
        factors, number = mixing.shortfalls, np.cumsum(self._lengths).tolist().index(steps)
        self._slowest = listed([self._names[index] for index in np.argsort(-factors)[:3] if factors[index] > 1])
        needed = self._lengths[number] * factors.max()
        later = [i for i, length in enumerate(self._lengths) if i > number and length >= needed]
        self._goal = sum(self._lengths[: later[0] + 1]) if later and mixing.per_walker.min() > STUCK else None

    def report(self, step: int) -> str:
        """Says how things stand, if a line is due, and gives the label for the progress bar."""
        budget = sum(self._lengths)
        label = f"Sampling, step {step:,} of at most {budget:,}"
        if not step or self._slowest is None:
            return label
        if self._goal:
            time = self._clock.until(step / self._goal)
            self._progress.say(f"{label}. Convergence is in sight, in about {time}.")
            return f"{label}, about {time} to go"
        time = self._clock.until(step / budget)
        slow = f": walkers move slowly in {self._slowest}" * bool(self._slowest)
        self._progress.say(f"{label}. Convergence is not in sight{slow}. The budget ends in about {time}.")
        return f"{label}, at most {time} to go"
