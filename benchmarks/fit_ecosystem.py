"""Where the values of kinetic_ecosystem that its study does not print come from, and how far they miss its table.

Run: python benchmarks/fit_ecosystem.py
"""

import numpy as np
from scipy.optimize import minimize_scalar

import lampfit
from lampfit.common.types import Floats

# Section 6 of the kinetic ecosystem study: final adults in thousands with no lampricide, by lambda (down) and Y50.
LAMBDA, Y50 = np.meshgrid(np.linspace(1.8, 2.0, 5), np.linspace(40_000, 60_000, 5), indexing="ij")
MALES = [
    [273.45, 275.02, 263.51, 248.32, 231.08],
    [262.19, 270.69, 261.04, 246.50, 229.52],
    [249.59, 265.32, 258.27, 244.54, 227.89],
    [236.74, 258.47, 255.09, 242.42, 226.16],
    [224.21, 249.73, 251.36, 240.09, 224.32],
]
FEMALES = [
    [116.08, 127.60, 138.01, 148.08, 158.17],
    [115.30, 127.29, 137.84, 147.96, 158.09],
    [114.43, 126.90, 137.64, 147.83, 158.01],
    [113.55, 126.42, 137.41, 147.69, 157.93],
    [112.71, 125.80, 137.15, 147.54, 157.84],
]
# The equilibrium of section 5.5 counts animals: here in hundreds of consumers, and thousands of adults.
RESTING_CONSUMERS, RESTING_ADULTS = 2.89e9, 53.5 + 88.2
# Hill exponents are seldom measured outside this range.
HILL_LIMITS = (1, 4)
MODEL = lampfit.models.load("kinetic_ecosystem")


def log_ratios(n: float, kill: float) -> Floats:
    """Model over table: (sex, cell)."""
    grid = {"lambda": LAMBDA.ravel(), "Y50": Y50.ravel(), "n": n, "kill": kill}
    end = lampfit.simulate(MODEL, [MODEL.until], grid, scenario="no_lampricide", workers=1).isel(time=0)
    return np.log([end.M.values / np.ravel(MALES), end.F.values / np.ravel(FEMALES)])


def misfit(n: float, kill: float) -> float:
    return float(np.sqrt(np.mean(log_ratios(n, kill) ** 2)))


def kill_at_rest() -> float:
    """The rate at which apex fish neither grow nor decline at the study's equilibrium."""
    p = MODEL.values
    return (p["c_s"] * RESTING_CONSUMERS - p["d_p"] - p["h_f"]) / RESTING_ADULTS


def main() -> None:
    kills = (0, 0.001, 0.002, 0.004)
    print("Root mean square of log(model / table). It falls towards a large n and no kills, so has no minimum.")
    print("     n  " + "".join(f"kill={kill:<8}" for kill in kills))
    for n in (1, 2, 4, 6, 10, 20, 50):
        print(f"{n:6}  " + "".join(f"{misfit(n, kill):<13.3f}" for kill in kills))
    kill = kill_at_rest()
    n = minimize_scalar(misfit, bounds=HILL_LIMITS, args=(kill,), method="bounded").x
    males, females = np.exp(log_ratios(n, kill).mean(axis=1))
    print(f"\nkill = {kill:.3g}, from the equilibrium. n = {n:.3g}, fitted to the table within {HILL_LIMITS}.")
    print(f"Misfit {misfit(n, kill):.2f}: the model has {males:.0%} of the males and {females:.0%} of the females.")


if __name__ == "__main__":
    main()
