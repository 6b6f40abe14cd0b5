"""Simulation-based calibration of two catalogue models, with the right likelihood and with a wrong one.

    python benchmarks/calibration.py [MODEL ...] [--workers N] [--out FOLDER]

The exit status is 1 unless each right one passes and each wrong one fails.
"""

import argparse
import sys
from pathlib import Path

import lampfit

# The table whose design is used; and the text of the likelihood, with what makes the data in the wrong case.
CASES = {
    "lotka_volterra": ("hewitt1921", "lognormal(log(H), sigma_hare)", "lognormal(log(H) + 0.5, sigma_hare)"),
    "fourier_game": ("johnson2017", "binomial(n, 1 - x)", "beta_binomial(n, 2 * (1 - x), 2 * x)"),
}
RIGHT_SETS, WRONG_SETS = 200, 60


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(CASES))
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", type=Path, default=Path("runs"))
    arguments, as_expected = parser.parse_args(), True
    for name in arguments.models:
        data, right, wrong = CASES[name]
        other = lampfit.models.loads(lampfit.models.load(name).text.replace(right, wrong))
        for label, simulator, sets in (("right", None, RIGHT_SETS), ("wrong", other, WRONG_SETS)):
            folder = arguments.out / f"{name}-{label}"
            result = lampfit.calibrate(
                name, data, sets=sets, simulate_with=simulator, workers=arguments.workers, out=folder, resume=True
            )
            print(f"\n{name}, {label} likelihood\n{result}", flush=True)
            as_expected &= result.passed == (simulator is None)
    sys.exit(not as_expected)


if __name__ == "__main__":
    main()
