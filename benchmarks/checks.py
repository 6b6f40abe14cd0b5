"""The share of the main job's processor time that goes on checking its own result.

    python benchmarks/checks.py

The job runs on one core, report included, and is not counted the first time, when it compiles.
"""

import tempfile
import time
from collections import Counter
from functools import wraps

import lampfit
from lampfit.fitting.assessment import estimates, posterior_status
from lampfit.fitting.sampling import posterior
from lampfit.fitting.search import objective

CHECKS = {
    "walls and a second opinion": (estimates, "sampler_complaint"),
    "statuses": (posterior_status, "examine"),
    "rounding bounds": (objective, "lost_in_rounding"),
    "scans for missed modes": (posterior, "with_optima_along_axes"),
    "probes for overlooked mass": (posterior, "overlooked"),
}
seconds = Counter()


def timed(label, function):
    @wraps(function)
    def call(*arguments, **keywords):
        began = time.process_time()
        try:
            return function(*arguments, **keywords)
        finally:
            seconds[label] += time.process_time() - began

    return call


def job(seed):
    with tempfile.TemporaryDirectory() as folder:
        lampfit.fit("fourier_game", "johnson2017", seed=seed, workers=1, out=folder)


if __name__ == "__main__":
    for label, (module, name) in CHECKS.items():
        setattr(module, name, timed(label, getattr(module, name)))
    job(0)
    seconds.clear()
    timed("the whole job", job)(0)
    whole = seconds.pop("the whole job")
    for label, spent in [*seconds.items(), ("all checks", seconds.total())]:
        print(f"{label}: {spent / whole:.1%} of {whole:.1f} s")
