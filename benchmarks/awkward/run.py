"""Awkward problems with independent answers: is lampfit ever confidently wrong?

    python benchmarks/awkward/run.py [--only NAME ...] [--quick] [--jobs N]

Each problem runs in several units, parameterisations, row orders and seeds. Every run that is not right gets a line.
The exit status is 1 if any is wrong, or if the variants of a problem disagree.
"""

import argparse
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1]))

from awkward import PROBLEMS, disagree
from awkward.harness import CLASSES, RIGHT, WRONG
from awkward.variants import Restated


def run(name, quick):
    problem, began = PROBLEMS[name], time.process_time()
    return [problem.run(variant) for variant in problem.variants(quick)], time.process_time() - began


def tally(results, timed):
    totals, split = Counter(), []
    for outcomes, seconds in results:
        totals.update(outcome.verdict for outcome in outcomes)
        for outcome in outcomes:
            if outcome.verdict != RIGHT:
                print(outcome, flush=True)
        if disagree(outcomes):
            split.append(outcomes[0].problem)
        if timed:
            print(f"{seconds:9.1f} s {outcomes[0].problem}", flush=True)
    if split:
        print(f"The variants disagree in {len(split)}: {', '.join(split)}")
    print(f"{totals.total()} runs: " + ", ".join(f"{totals[kind]} {kind}" for kind in CLASSES))
    return bool(totals[WRONG] or split)


def audit(names):
    doubts = [(name, found) for name in names if (found := getattr(PROBLEMS[name].case, "audit", list)())]
    for name, found in doubts:
        print(f"{name}: the profile does not clearly bound {', '.join(found)}")
    print(f"{len(names)} problems built, {len(doubts)} in doubt")
    return bool(doubts)


def write(names, folder):
    for name in names:
        case = PROBLEMS[name].case
        inputs = case if hasattr(case, "model") else case.fit
        for variant in PROBLEMS[name].variants():
            stated = Restated(inputs.model, variant, getattr(inputs, "on_bound", ()))
            (place := folder / name / variant.name).mkdir(parents=True, exist_ok=True)
            (place / "model.toml").write_text(stated.text)
            if hasattr(inputs, "data"):
                stated.table(inputs.data, getattr(inputs, "limit", None)).to_csv(place / "data.csv", index=False)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="problems, or themes such as 'walls'")
    parser.add_argument("--quick", action="store_true", help="some problems of each theme, in two variants")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="processes")
    parser.add_argument("--times", action="store_true", help="show each problem's processor time")
    parser.add_argument("--audit", action="store_true", help="check the answers' own profiles, and run nothing")
    parser.add_argument("--write", type=Path, metavar="FOLDER", help="write the models and tables, and run nothing")
    options = parser.parse_args()
    labels = {name: {name, problem.build.__module__.rpartition(".")[2]} for name, problem in PROBLEMS.items()}
    if unknown := set(options.only or ()).difference(*labels.values()):
        parser.error(f"there is no problem or theme called {', '.join(sorted(unknown))}")
    names = [name for name in PROBLEMS if not options.only or labels[name] & set(options.only)]
    names = [name for name in names if PROBLEMS[name].quick or not options.quick]
    if options.audit:
        return audit(names)
    if options.write:
        return write(names, options.write)
    job = partial(run, quick=options.quick)
    if options.jobs == 1:
        return tally(map(job, names), options.times)
    with ProcessPoolExecutor(options.jobs, get_context("spawn")) as pool:
        return tally(pool.map(job, names), options.times)


if __name__ == "__main__":
    sys.exit(int(bool(main())))
