"""Whole jobs, beside the script that a user would write with solve_ivp, lmfit, emcee and SALib; and how they scale.

    python benchmarks/jobs.py [sampling] [sobol] [scaling] [command]

Imports are done before the clocks start, and solvers are compiled, except in `command`.
"""

import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

import emcee
import lmfit
import numpy as np
import pandas as pd
from peers import Case, python_function
from SALib.analyze import sobol as sobol_analysis
from SALib.sample import sobol as sobol_design
from scipy.integrate import solve_ivp

import lampfit
from lampfit.common.types import Floats


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    runs = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        runs.append(time.perf_counter() - began)
    return min(runs), result


def sampling_script(steps: int = 1500) -> float:
    """Effective samples per second on hare-lynx: a fit, then 32 walkers from a small ball, as emcee's tutorial does.

    A run of a few minutes is too short to measure its own autocorrelation time. So the time per step is measured with
    solve_ivp, and the autocorrelation time on a long run of the same sampler on the same posterior, solved quickly.
    """
    data = lampfit.datasets.load("hewitt1921")
    times, logs = data["year"].to_numpy() - 1900, np.log(data[["hare", "lynx"]].to_numpy().T)

    def path(p: Floats) -> Floats:
        a, b, c, d = p[:4].tolist()
        return solve_ivp(
            lambda t, y: [(a - b * y[1]) * y[0], (d * y[0] - c) * y[1]],
            (0, 20),
            p[4:6],
            "LSODA",
            times,
            rtol=1e-6,
            atol=1e-8,
        ).y

    def density(p: Floats, paths: Floats) -> Floats:
        prior = -0.5 * (((p[..., :4] - [1, 0.05, 1, 0.05]) / [0.5, 0.05, 0.5, 0.05]) ** 2).sum(axis=-1)
        prior -= (0.5 * (np.log(p[..., 4:]) - [math.log(10), math.log(10), -1, -1]) ** 2 + np.log(p[..., 4:])).sum(
            axis=-1
        )
        return prior - (0.5 * ((logs - np.log(paths)) / p[..., 6:, None]) ** 2 + np.log(p[..., 6:, None])).sum(
            axis=(-1, -2)
        )

    def quickly(p: Floats) -> Floats:
        solved = lampfit.simulate(
            "lotka_volterra", times, dict(zip(names, np.abs(p).T, strict=True)), rtol=1e-6, workers=1
        )
        return np.where(
            (p > 0).all(axis=1), density(np.abs(p), np.stack([solved["H"].values, solved["L"].values], axis=1)), -np.inf
        )

    values = lampfit.models.load("lotka_volterra").values
    names, start = list(values), lmfit.create_params(**dict(list(values.items())[:6]))
    fitted = lmfit.minimize(
        lambda q: (logs - np.log(path(np.array(list(q.valuesdict().values()))))).ravel(), start, epsfcn=1e-8
    )
    ball = np.array([*fitted.params.valuesdict().values(), 0.25, 0.25]) * np.random.default_rng(0).normal(
        1, 0.01, (32, 8)
    )
    stream = np.random.RandomState(0).get_state()
    long = emcee.EnsembleSampler(32, 8, quickly, vectorize=True)
    long.run_mcmc(emcee.State(ball, random_state=stream), 10 * steps)
    tau = long.get_autocorr_time(discard=steps).max()
    slow = emcee.EnsembleSampler(32, 8, lambda p: density(p, path(p)) if (p > 0).all() else -np.inf)
    seconds, _ = timed(lambda: slow.run_mcmc(emcee.State(long.get_chain()[-1], random_state=stream), steps // 10))
    print(
        f"script: {seconds / (steps // 10) / 32 * 1e3:.2f} ms per walker-step, autocorrelation time {tau:.0f}; its "
        "fit and warm-up are not counted"
    )
    return float(32 * (steps // 10) / tau / seconds)


def sampling() -> None:
    script = sampling_script()
    lampfit.fit("lotka_volterra", "hewitt1921", starts=1, max_steps=16, workers=1)
    rates = []
    for seed in range(5):
        seconds, result = timed(lambda seed=seed: lampfit.fit("lotka_volterra", "hewitt1921", seed=seed, workers=1))
        rates.append(result.parameters["ess_bulk"].min() / seconds)
    ours = float(np.median(rates))
    print(
        f"Effective samples per second, one core: script {script:.2f}, lampfit {ours:,.0f} (starts, warm-up and "
        f"checks counted; median of 5 seeds): {ours / script:,.0f} times"
    )


def sobol(samples: int = 4096) -> None:
    """The script is timed on 32 of the 4,096 base samples and scaled up; SALib's analysis is timed at full size."""
    model = lampfit.models.load("kinetic_ecosystem")
    before, after = (Case(model.with_values({"treat_start": start}), np.arange(1.0), True, 0) for start in (99, 0))
    initial, phases = (
        python_function(before, before.equations[0], math),
        [python_function(c, c.equations[1], math) for c in (before, after)],
    )
    problem = {
        "num_vars": 25,
        "names": before.varied,
        "bounds": [model.parameters[name].range for name in before.varied],
    }

    def outputs(p: list[float]) -> list[float]:
        first = solve_ivp(
            phases[0],
            (0, 30),
            initial(0, [0] * 6, p),
            "LSODA",
            np.linspace(0, 30, 301),
            args=(p,),
            rtol=1e-6,
            atol=1e-8,
        ).y
        last = solve_ivp(
            phases[1], (30, 50), first[:, -1], "LSODA", np.linspace(30, 50, 201), args=(p,), rtol=1e-6, atol=1e-8
        ).y
        apex, (males, females) = last[2], last[4:, -1]
        killed = 1 - (males + females) / first[4:, -1].sum()
        return [
            males,
            females,
            males / (males + females),
            apex[-1],
            min(first[2].min(), apex.min()),
            np.ptp(apex[100:]) / 2,
            killed,
        ]

    solving, found = timed(
        lambda: [outputs(p) for p in sobol_design.sample(problem, 32, calc_second_order=False, seed=1).tolist()]
    )
    full = np.tile(np.array(found), (samples // 32, 1))
    analysing, _ = timed(lambda: [sobol_analysis.analyze(problem, y, calc_second_order=False, seed=1) for y in full.T])
    script = solving * samples / 32 + analysing
    lampfit.sobol(model, samples=64, workers=1)
    for workers in (1, 2):
        seconds, _ = timed(lambda workers=workers: lampfit.sobol(model, samples=samples, workers=workers), 2)
        print(
            f"Sobol table, N = {samples:,}, {workers} core(s): script (one core) {script:,.0f} s, lampfit "
            f"{seconds:.2f} s: {script / seconds:,.0f} times"
        )


def scaling() -> None:
    rates = {"a2": np.linspace(0.3, 0.7, 200_000)}
    works = {
        "200,000 solves": lambda n: lampfit.simulate("fourier_game", [108], rates, workers=n),
        "joint fit": lambda n: lampfit.fit("fourier_game", ["johnson2017", "lake_michigan_food"], workers=n),
    }
    lampfit.fit("fourier_game", "johnson2017", starts=1, max_steps=16, workers=1)
    for name, work in works.items():
        one, two = (timed(lambda n=n, work=work: work(n), 3 if "solves" in name else 1)[0] for n in (1, 2))
        print(f"{name}: {one:.2f} s on one core, {two:.2f} s on two: {one / two:.2f} times")
    small, large = (timed(lambda n=n: lampfit.sobol("kinetic_ecosystem", samples=n))[0] for n in (1024, 16384))
    print(f"Sobol with 16 times the samples: {large / small:.1f} times the time")
    seconds = []
    for rows in (10_000, 100_000):
        random = np.random.default_rng(0)
        times = random.uniform(0, 20, rows)
        simulated = lampfit.simulate("lotka_volterra", times)
        table = pd.DataFrame(
            {"t": times}
            | {k: simulated[v].values[0] * random.lognormal(0, 0.25, rows) for k, v in (("hare", "H"), ("lynx", "L"))}
        )
        seconds.append(
            timed(lambda table=table: lampfit.fit("lotka_volterra", table, method="lsq", starts=1, workers=1), 3)[0]
        )
    print(
        f"Least squares on 10,000 and 100,000 simulated rows: {seconds[0]:.2f} and {seconds[1]:.2f} s: "
        f"{seconds[1] / seconds[0]:.1f} times"
    )


def _resident_megabytes(pid: int) -> float:
    import psutil

    try:
        process = psutil.Process(pid)
        return sum(own.memory_info().rss for own in (process, *process.children(recursive=True))) / 1e6
    except psutil.Error:
        return 0


def command() -> None:
    main_job = ["fit", "--model", "fourier_game", "--data", "johnson2017", "--quiet"]
    runs = {
        "--help": ["fit", "--help"],
        "main job, nothing compiled": main_job,
        "main job": main_job,
        "main job, one core": [*main_job, "--workers", "1"],
        "its fixed costs (1 start, 16 steps)": [*main_job, "--starts", "1", "--max-steps", "16"],
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, arguments in runs.items():
            began, peak = time.perf_counter(), 0.0
            options = {
                "cwd": folder,
                "env": os.environ | {"LAMPFIT_CACHE_DIR": folder},
                "stdout": subprocess.DEVNULL,
                "stderr": subprocess.DEVNULL,
            }
            process = subprocess.Popen([sys.executable, "-m", "lampfit", *arguments], **options)
            while process.poll() is None:
                peak = max(peak, _resident_megabytes(process.pid))
                time.sleep(0.01 if name == "--help" else 0.1)
            assert process.returncode == 0, name
            print(f"{name}: {time.perf_counter() - began:.2f} s, {peak:.0f} MB in all processes")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (sampling, sobol, scaling, command)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
