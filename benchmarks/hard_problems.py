"""Problems that are hard to search or to sample, with their best known answers.

    python benchmarks/hard_problems.py FOLDER search [--seeds 10] [NAME ...]
    python benchmarks/hard_problems.py FOLDER pypesto [--peer PYTHON]
    python benchmarks/hard_problems.py FOLDER sample [--seeds 2] [NAME ...]

FOLDER holds problems/NAME/model.toml and data.csv, and the PEtab collection in petab/collection.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import lampfit

# The PEtab collection's nominal values, and for veilleux the best of long searches.
BEST = {
    "veilleux": -694.473,
    "boehm": -138.222,
    "crauste": -190.964,
    "fiedler": 58.584,
    "elowitz": 65.633,
    "borghans": 95.189,
}
PETAB = {"boehm": "Boehm_JProteomeRes2014", "crauste": "Crauste_CellSystems2017"}
CLOSE, PEER_SECONDS = 0.1, 180
GROUPS = """
[parameters]
a = { value = 0, prior = "normal(0, 5)" }
c = { value = 0, prior = "normal(0, 2)" }
tau = { value = 1, min = 0, prior = "normal(0, 2)" }
b = { value = 0, by = "site", prior = "normal(0, tau)" }
[observe]
y = "poisson(exp(a + c * x + b))"
"""


def fit(folder, name, **options):
    if name == "ecosystem":
        free = ["sigma_male", "catchability", "sigma_catch"]
        return lampfit.fit("kinetic_ecosystem", "houston1991", where="lake=Superior", free=free, **options)
    if name == "groups":
        random, site = np.random.default_rng(0), np.repeat(np.arange(300), 5)
        x = random.normal(size=len(site))
        y = random.poisson(np.exp(1.5 + 0.3 * x + random.normal(0, 0.7, 300)[site]))
        return lampfit.fit(lampfit.models.loads(GROUPS), pd.DataFrame({"site": site, "x": x, "y": y}), **options)
    own = folder / "problems" / name
    values = {f"cond[c{index}]": index for index in range(3)} if name == "fiedler" else {}
    model = own / ("unrolled.toml" if name == "albacore" else "model.toml")
    return lampfit.fit(model, own / "data.csv", values=values, **options)


def search(arguments):
    for name in arguments.names or BEST:
        for seed in range(arguments.seeds or 10):
            began = time.perf_counter()
            result = fit(arguments.folder, name, method="lsq", seed=seed)
            starts, warned = result.summary.starts, not result.verdict.sound or bool(result.warnings)
            outcome = (
                "reached" if result.log_likelihood > BEST[name] - CLOSE else "missed" if warned else "MISSED UNWARNED"
            )
            print(
                f"{name} {seed}: {outcome}, {result.log_likelihood:.3f}, in {time.perf_counter() - began:.0f} s; "
                f"{starts.independent} independent of {starts.count} starts; {result.verdict.headline[:60]}",
                flush=True,
            )


def pypesto(arguments):
    """A success is an independent start that reaches the best. lampfit's time includes finishing and the profiles."""
    for name, own in PETAB.items():
        problem = (arguments.folder / "petab" / "collection" / own / f"{own}.yaml").resolve()
        command = [arguments.peer, Path(__file__).resolve().with_name("pypesto_search.py"), problem, str(PEER_SECONDS)]
        with tempfile.TemporaryDirectory() as scratch:
            printed = subprocess.run(command, cwd=scratch, capture_output=True, text=True, check=True).stdout
        peer = json.loads(printed.splitlines()[-1])
        theirs = sum(end > BEST[name] - CLOSE for end in peer["log_likelihoods"])
        fit(arguments.folder, name, method="lsq", starts=8, workers=1)
        began = time.process_time()
        results = [fit(arguments.folder, name, method="lsq", seed=seed, workers=1) for seed in range(3)]
        seconds = time.process_time() - began
        ours = sum(own.summary.starts.independent for own in results if own.log_likelihood > BEST[name] - CLOSE)
        ratio = peer["seconds"] / max(theirs, 1) / (seconds / ours)
        print(f"{name}: pyPESTO {theirs} of {len(peer['log_likelihoods'])} starts in {peer['seconds']:.0f} s;", end=" ")
        print(f"lampfit {ours} in {seconds:.0f} s: {'over ' * (not theirs)}{ratio:.1f} times", flush=True)


def sample(arguments):
    for name in arguments.names or ["albacore", "groups", "ecosystem", "fiedler"]:
        for seed in range(arguments.seeds or 2):
            began = time.perf_counter()
            result = fit(arguments.folder, name, seed=seed, progress=True)
            print(f"{name} {seed}: {time.perf_counter() - began:.0f} s. {result.verdict.headline}")
            print(
                result.parameters[["mean", "sd", "lower", "upper", "r_hat", "ess_bulk"]].head(28).to_string(),
                flush=True,
            )
            if name == "albacore":
                print(f"P(K > 450) = {float((result.posterior.posterior['K'] > 450).mean()):.4f}; it should be 0.0125")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("part", choices=["search", "pypesto", "sample"])
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--peer", default=sys.executable, help="a Python with pypesto[amici,fides,petab]")
    arguments = parser.parse_intermixed_args()
    globals()[arguments.part](arguments)
