"""Models with process noise: their known answers, their speed beside pypomp and TMB, and their calibration.

    python benchmarks/process_noise.py answers FOLDER
    python benchmarks/process_noise.py pypomp FOLDER [--peer PYTHON]
    python benchmarks/process_noise.py tmb | scaling | calibration

FOLDER holds problems/NAME/data.csv. The models are in benchmarks/noisy. Times are processor times on one core, without
compiling. The survey's counts are simulated.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

import lampfit
from lampfit.engine.workers import Workers
from lampfit.fitting.assessment.curvature import curvatures
from lampfit.fitting.density.problem import make_problem
from lampfit.fitting.density.target import make_target
from lampfit.fitting.options import FitOptions
from lampfit.fitting.search.multistart import search

MODELS = Path(__file__).resolve().with_name("noisy")
PARTICLES = 10_000
# Log-likelihoods with their errors, and posterior means with their sds.
SCORES = {"ricker": (-139.03, 0.1), "school_flu": (-74.9, 1), "blowflies": (-1466, 1)}
KALMAN = -142.673367
MEANS = {
    "albacore": {"K": (274.6, 61.8), "r": (0.300, 0.088)},
    "garch11": {"mu": (5.050, 0.124), "a0": (1.471, 0.572), "a1": (0.567, 0.127), "b": (0.293, 0.125)},
}


def table(folder, name):
    read = pd.read_csv(folder / "problems" / name.removesuffix("_ito") / "data.csv")
    if name == "blowflies":
        # The first fortnight is the history.
        return pd.DataFrame({"t": read["day"] - 14, "y": read["y"], "count": read["y"].where(read["day"] > 14)})
    return read.rename(columns={"day": "t", "time": "t"}).drop(columns=["date", "C"], errors="ignore")


def answers(arguments):
    def fit(name, **options):
        began = time.perf_counter()
        result = lampfit.fit(MODELS / f"{name}.toml", table(arguments.folder, name), **options)
        print(f"{name}, {options}, {time.perf_counter() - began:.0f} s: {result.verdict.headline}", flush=True)
        return result

    for name in ("parus", "parus_ito"):
        print(f"  off the Kalman maximum by {fit(name, method='lsq', noise=True).log_likelihood - KALMAN:.1e}")
    for name, known in MEANS.items():
        means = fit(name).parameters["mean"]
        print("  off by", ", ".join(f"{(means[key] - mean) / sd:+.3f} sd ({key})" for key, (mean, sd) in known.items()))
    for name, (known, error) in SCORES.items():
        result = fit(name, method="none")
        print(f"  {result.log_likelihood:.2f} ± {result.log_likelihood_se:.2f}, against {known} ± {error}")
    for name, method in (("ricker", "lsq"), ("ricker", "mcmc"), ("school_flu", "lsq")):
        print(fit(name, method=method).table.to_string(index=False))


def problem_of(name, data):
    return make_problem(lampfit.models.load(MODELS / f"{name}.toml"), [lampfit.datasets.read(data)], FitOptions("lsq"))


def seconds(job):
    """The best of three, after a first run that compiles."""
    times = []
    for _ in range(4):
        began = time.process_time()
        result = job()
        times.append(time.process_time() - began)
    return min(times[1:]), result


def pypomp(arguments):
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    for name in ("ricker", "school_flu"):
        # pypomp takes no row at the start.
        data = table(arguments.folder, name).query("t > 0")
        with tempfile.TemporaryDirectory() as scratch:
            data.to_csv(path := Path(scratch, "data.csv"), index=False)
            command = [arguments.peer, MODELS / "pypomp_filter.py", name, path, str(PARTICLES)]
            theirs, score = map(float, subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.split())
        problem = problem_of(name, data).integrated(True, None)
        ours, found = seconds(lambda own=problem: own.likelihood.replicates(own.vector.initial[None], PARTICLES, 8))
        print(
            f"{name}: pypomp {theirs * 1e3:.0f} ms ({score:.1f}), lampfit {ours / 8 * 1e3:.1f} ms "
            f"({found.mean():.1f}), ratio {8 * theirs / ours:.1f}"
        )


def survey(years):
    random, x = np.random.default_rng(years), [3.0]
    for _ in range(years - 1):
        x.append(3 + 0.7 * (x[-1] - 3) + random.normal(0, 0.3))
    return pd.DataFrame({"t": np.arange(years), "count": random.poisson(np.exp(x))})


def whole_fit(data):
    return lampfit.fit(MODELS / "survey.toml", data, method="lsq", starts=1, workers=1)


def tmb(arguments):
    """TMB's job is the optimum from one start, with standard errors. The whole fit adds profiles, checks and bands."""

    def same_job(data):
        target = make_target(problem_of("survey", data))
        best = search(target, 1, 0, Workers()).optima[0].point
        curvatures(target, best.values, np.ones(3, dtype=bool))
        return best.log_likelihood

    tables = {years: survey(years) for years in (100, 1000, 10_000)}
    with tempfile.TemporaryDirectory() as scratch:
        for years, data in tables.items():
            data.to_csv(Path(scratch, f"{years}.csv"))
        command = ["Rscript", MODELS / "survey.R", *(f"{years}.csv" for years in tables)]
        printed = subprocess.run(command, cwd=scratch, capture_output=True, text=True, check=True).stdout
    results = [tuple(map(float, line.split()[1:])) for line in printed.splitlines() if line.startswith("result")]
    for (years, data), (theirs, score) in zip(tables.items(), results, strict=True):
        (ours, found), (whole, _) = (seconds(lambda job=job, data=data: job(data)) for job in (same_job, whole_fit))
        print(
            f"{years} years: TMB {theirs:.3f} s, lampfit {ours:.3f} s, ratio {theirs / ours:.1f}; maxima differ by "
            f"{found - score:.1e}; the whole fit takes {whole:.2f} s"
        )


def scaling(arguments):
    for years in (100, 1000, 10_000):
        data = survey(years)
        problem = problem_of("survey", data).integrated(True, None)
        fit = seconds(lambda data=data: whole_fit(data))[0]
        run = seconds(lambda own=problem: own.likelihood.replicates(own.vector.initial[None], 1024, 1))[0]
        tracemalloc.start()
        whole_fit(data)
        peak = tracemalloc.get_traced_memory()[1]
        print(f"{years} years: fit {fit:.2f} s, {peak / 1e6:.0f} MB; filter {run * 1e3:.1f} ms")
        tracemalloc.stop()


def calibration(arguments):
    text = (MODELS / "survey.toml").read_text()
    smooth = lampfit.models.loads(text.replace('[random]\nluck = "normal(0, sigma)"', '[define]\nluck = "0"'))
    for label, model in (("with its noise", MODELS / "survey.toml"), ("with the noise ignored", smooth)):
        result = lampfit.calibrate(model, survey(30), simulate_with=MODELS / "survey.toml", sets=200)
        print(label, result.verdict, *result.warnings, result.table.to_string(index=False), sep="\n", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (answers, pypomp, tmb, scaling, calibration)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--peer", default=sys.executable, help="a Python that has pypomp")
    given = parser.parse_args()
    parts[given.part](given)
