"""What a long run says while it works: a bar on a terminal, and anywhere a line each minute with the outlook."""

import sys
import time
from typing import Any

from tqdm import tqdm

_SECONDS_BETWEEN_LINES = 60


class _Bar(tqdm):  # type: ignore[type-arg]
    # No thread of its own, which would rule out forking.
    monitor_interval = 0


class Progress:
    def __init__(self, shown: bool) -> None:
        self.shown, self._last_line = shown, time.monotonic()

    def bar(self, label: str, total: int) -> Any:
        return _Bar(total=total, desc=label, leave=False, disable=None if self.shown and label else True)

    def clock(self) -> "Clock":
        return Clock(self)

    def say(self, line: str) -> None:
        """Unless the run is young, or has just spoken."""
        if self.shown and time.monotonic() - self._last_line >= _SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            _Bar.write(line, file=sys.stderr)


class Clock:
    """Times one stage of a run. It never decides anything, so that results do not depend on the machine."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._began = progress, time.monotonic()

    def until(self, share_done: float) -> str:
        """The time still to go, in words, with this share of the way behind."""
        seconds = (time.monotonic() - self._began) * max(1 / share_done - 1, 0)
        if seconds < 90:
            return f"{max(round(seconds / 10), 1) * 10} seconds"
        return f"{seconds / 60:.0f} minutes" if seconds < 5400 else f"{seconds / 3600:.1f} hours"

    def report(self, news: str, share_of_budget: float) -> None:
        self._progress.say(f"{news} The budget ends in about {self.until(share_of_budget)}.")
