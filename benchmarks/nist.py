"""NIST's certified nonlinear regression problems, from both starts: lampfit beside plain lmfit.

    python benchmarks/nist.py FOLDER [--starts N]

FOLDER holds the .dat files of the Statistical Reference Datasets. A run passes with every estimate right to 6 digits
and every standard error to 1%.
"""

import argparse
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import lmfit
import numpy as np
import pandas as pd

import lampfit
from lampfit.common.types import Floats
from lampfit.models.evaluate import Formulas
from lampfit.models.parser import parse


@dataclass(frozen=True)
class Problem:
    formula: str
    data: pd.DataFrame
    # By parameter: start 1, start 2, the certified value, and its standard error.
    table: dict[str, Floats]


def read_problem(path: Path) -> Problem:
    text = path.read_text()
    equation = re.search(r"^\s*(y|log\[y\])\s*=(.*?)\+\s*e\s*$", text[text.index("Model:") :], re.S | re.M)
    assert equation, f"{path} has no equation"
    formula = " ".join(equation[2].replace("[", "(").replace("]", ")").replace("arctan", "atan").split())
    rows = re.findall(r"^\s*(b\d+)\s*=((?:\s+\S+){4})\s*$", text, re.M)
    header, *lines = text[text.rindex("Data:") + 5 :].strip().splitlines()
    data = pd.DataFrame(np.loadtxt(lines), columns=header.split())
    if equation[1] != "y":
        data["y"] = np.log(data["y"])
    return Problem(formula, data, {name: np.array(numbers.split(), dtype=float) for name, numbers in rows})


def with_lampfit(problem: Problem, start: int, starts: int | None) -> tuple[Floats, Floats]:
    parameters = "\n".join(f"{name} = {{ value = {row[start]} }}" for name, row in problem.table.items())
    observe = f'[observe]\ny = "normal({problem.formula}, sigma)"'
    text = f"[parameters]\n{parameters}\nsigma = {{ value = 1, min = 0 }}\n{observe}"
    result = lampfit.fit(lampfit.models.loads(text), problem.data, method="lsq", starts=starts, workers=1)
    if not result.converged or any("may have been missed" in warning for warning in result.warnings):
        print(f"An alarm on {problem.formula}: {result.verdict.headline}")
    found = result.parameters
    return found["estimate"].to_numpy()[:-1], found["stderr"].to_numpy()[:-1]


def with_lmfit(problem: Problem, start: int) -> tuple[Floats, Floats]:
    curve = Formulas([parse(problem.formula, "the formula")])
    columns = {str(name): column.to_numpy() for name, column in problem.data.items()} | {"pi": np.array(np.pi)}
    parameters = lmfit.create_params(**{name: row[start] for name, row in problem.table.items()})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            found = lmfit.minimize(
                lambda p: curve(columns | p.valuesdict())[0] - columns["y"], parameters
            ).params.values()
        except ValueError:
            return np.full(len(parameters), np.nan), np.full(len(parameters), np.nan)
    return np.array([p.value for p in found]), np.array([p.stderr or np.nan for p in found])


def score(problem: Problem, estimates: Floats, errors: Floats) -> tuple[float, float, bool]:
    """The fewest right digits, the worst relative error of a standard error, and whether both pass."""
    _, _, certified, certified_errors = np.array(list(problem.table.values())).T
    digits = -np.log10(np.maximum(np.abs(estimates / certified - 1), 1e-11).max())
    worst = np.abs(errors / certified_errors - 1).max()
    return round(digits, 1), worst, bool(digits >= 6 and worst <= 0.01)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--starts", type=int, help="1 uses NIST's start alone")
    arguments = parser.parse_args()
    rows = []
    for path in sorted(arguments.folder.glob("*.dat")):
        problem = read_problem(path)
        for start in (0, 1):
            ours, theirs = with_lampfit(problem, start, arguments.starts), with_lmfit(problem, start)
            rows.append((path.stem, start + 1, *score(problem, *ours), *score(problem, *theirs)))
    names = ["problem", "start", "digits", "se error", "passes", "lmfit digits", "lmfit se error", "lmfit passes"]
    table = pd.DataFrame(rows, columns=names)
    print(table.to_string(index=False, float_format="{:.3g}".format))
    print(
        f"Of {len(table)} runs, lampfit passes {table['passes'].sum()} and plain lmfit {table['lmfit passes'].sum()}."
    )


if __name__ == "__main__":
    main()
