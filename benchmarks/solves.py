"""Time per solve on one core: lampfit beside SciPy, Diffrax and libRoadRunner, at matched measured error.

    python benchmarks/solves.py [SOLVER ...]

Each method gets the loosest tolerance, in half decades, at which its error stays under 1e-6 of each state's largest
value on 16 parameter sets. The reference is SciPy's LSODA at 1e-13.
"""

import os
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

# Before any library sizes its thread pool.
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

import numpy as np
import pandas as pd
from peers import MAKERS, Case, Solve, with_scipy

import lampfit
from lampfit.common.types import Floats

ERROR, BATCHES = 1e-6, (1, 64, 4096)
ROBERTSON = """
[parameters]
k1 = { value = 0.04 }
k2 = { value = 3e7 }
k3 = { value = 1e4 }
[states]
a = { initial = 1, rate = "k3 * b * c - k1 * a" }
b = { initial = 0, rate = "k1 * a - k3 * b * c - k2 * b^2" }
c = { initial = 0, rate = "k2 * b^2" }
"""
CASES = {
    "hare-lynx": Case(lampfit.models.load("lotka_volterra"), np.arange(21.0), False, 1e-2),
    "fourier_game": Case(lampfit.models.load("fourier_game"), np.arange(0.0, 109, 12), False, 1e-2),
    "Robertson": Case(lampfit.models.loads(ROBERTSON), np.append(0, np.logspace(-3, 5, 17)), True, 1e-5),
    "ecosystem": Case(
        lampfit.models.load("kinetic_ecosystem").with_values({"treat_start": 99}), np.arange(51.0), True, 1e-2
    ),
}


def as_array(result: Any) -> Floats:
    return np.asarray(result.to_array().transpose("draw", "time", ...) if hasattr(result, "to_array") else result)


def tuned(solver: Callable[[float], Solve], sets: Floats, exact: Floats) -> tuple[Solve, float, float] | None:
    for rtol in 10 ** np.arange(-4, -12.1, -0.5):
        solve = solver(float(rtol))
        try:
            error = np.max(np.abs(as_array(solve(sets)) - exact) / np.abs(exact).max(axis=1, keepdims=True))
        except (RuntimeError, ValueError):
            continue
        if error < ERROR:
            return solve, rtol, error
        if not np.isfinite(error) and rtol < 1e-6:
            break
    return None


def microseconds(solve: Solve, sets: Floats) -> float:
    """Per solve: the best of up to 200 calls in about a second, after one that compiles for this batch size."""
    solve(sets)
    best, began = np.inf, time.perf_counter()
    for _ in range(200):
        start = time.perf_counter()
        solve(sets)
        best = min(best, time.perf_counter() - start)
        if time.perf_counter() - began > 1:
            break
    return best / len(sets) * 1e6


def measure(case: Case, library: str, exact: Floats) -> list[dict[str, Any]]:
    rows, began = [], time.perf_counter()
    for method, solver in MAKERS[library](case).items():
        solver(1e-6)(case.sets(16))
        first, start = time.perf_counter() - began, time.perf_counter()
        solver(1e-6)(case.sets(16))
        compiling = max(first - (time.perf_counter() - start) * (library != "libRoadRunner"), 0)
        row = {"solver": f"{library} {method}".strip(), "compile s": compiling}
        if found := tuned(solver, case.sets(16), exact):
            # A solver that loops over the sets costs the same in any batch, so 256 stand for 4,096.
            sizes = [size if library in ("lampfit", "Diffrax") else min(size, 256) for size in BATCHES]
            row |= {"rtol": found[1], "error": found[2]}
            row |= {
                f"µs at {batch}": microseconds(found[0], case.sets(n)) for batch, n in zip(BATCHES, sizes, strict=True)
            }
        rows.append(row)
        began = time.perf_counter()
    return rows


def cost_of_checks(case: Case) -> str:
    """The time of `simulate` with its check over that without, at the default tolerance."""

    def timed(sets: Floats, confirm: bool) -> float:
        def solve(sets: Floats) -> Any:
            return lampfit.simulate(
                case.model, case.times, dict(zip(case.varied, sets.T, strict=True)), confirm=confirm
            )

        return microseconds(solve, sets)

    ratios = (f"{timed(case.sets(n), True) / timed(case.sets(n), False):.3g} at {n}" for n in BATCHES)
    return f"Checked over unchecked: {', '.join(ratios)}"


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        os.environ["LAMPFIT_CACHE_DIR"] = cache
        lampfit.simulate("share_by_habitat", [0])
        for name, case in CASES.items():
            exact = with_scipy(case)["LSODA"](1e-13)(case.sets(16))
            table = pd.DataFrame([row for library in sys.argv[1:] or MAKERS for row in measure(case, library, exact)])
            print(f"\n{name}\n{table.to_string(index=False, float_format='{:.3g}'.format, na_rep='failed')}")
            if "lampfit" in set(table["solver"]):
                print(cost_of_checks(case))
            times = table.set_index("solver").filter(like="µs")
            if "lampfit" in times.index and len(times) > 1:
                ratios = times.drop("lampfit").min() / times.loc["lampfit"]
                print(
                    "The fastest peer over lampfit:",
                    ", ".join(f"{r:.3g} at {b}" for r, b in zip(ratios, BATCHES, strict=True)),
                )
                if len(scipy := times.filter(like="SciPy", axis=0)):
                    print(
                        "solve_ivp over lampfit, at 4096: "
                        f"{scipy.iloc[:, -1].min() / times.loc['lampfit'].iloc[-1]:,.0f}",
                        flush=True,
                    )


if __name__ == "__main__":
    main()
