"""What the data can tell of one parameter."""

from dataclasses import dataclass

IDENTIFIED = "identified"
ON_BOUND = "on a bound"
PRIOR_ONLY = "informed only by its prior"
TIED = "tied"
WEAK = "only weakly informed"
UNDETERMINED = "not determined by the data"
SEVERAL_MODES = "differs between modes"
UNKNOWN = "unknown"

RUNS_OFF = "runs off without limit"
# By whether the likelihood limits it below, and above.
ONE_LIMIT = {(True, False): "only a lower limit", (False, True): "only an upper limit"}


@dataclass(frozen=True)
class Finding:
    status: str
    tied_to: tuple[int, ...] = ()
    stderr: float | None = None
    detail: str = ""
