"""Where the values of kinetic_ecosystem that its study does not print come from, and how far they miss its table.

Run: python benchmarks/fit_ecosystem.py
"""

import numpy as np
from scipy.optimize import minimize_scalar

import lampfit
from lampfit.common.types import Floats
from lampfit.studies.kinetic_ecosystem import FEMALES, MALES

# Section 6 of the kinetic ecosystem study: final adults in thousands with no lampricide, by lambda (down) and Y50.
LAMBDA, Y50 = np.meshgrid(np.linspace(1.8, 2.0, 5), np.linspace(40_000, 60_000, 5), indexing="ij")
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
