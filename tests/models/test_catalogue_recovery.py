"""Each catalogue model recovers known parameters from simulated data, starting from its file's own values."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest

import lampfit

NOISE = 0.02


@dataclass
class Case:
    # Away from the file's values. Every other parameter, but the scatter, is held.
    truth: dict
    times: np.ndarray
    # Data column: the state or defined value that it measures.
    measured: dict = field(default_factory=dict)
    counted: dict = field(default_factory=dict)
    scatter: tuple = ("scatter",)
    columns: dict = field(default_factory=dict)


CASES = {
    "feedback_logistic": Case(
        {"P0": 4000, "K": 70_000, "j_food": 0.3, "x0": 0.7, "a2": 0.1},
        np.arange(0, 361, 6.0),
        {"adults": "P"},
        scatter=("extra",),
        columns={"se": 10.0},
    ),
    "three_species": Case(
        {"j1_food": 0.06, "j2_food": 0.03, "j3": 0.15, "K1": 5, "alpha_1c2": -0.012},
        np.arange(0, 301, 6.0),
        {"lamprey": "P1", "fish": "P2", "parasites": "P3"},
    ),
    "resource_logistic": Case(
        {"r": 0.14, "delta": 0.006, "R_max": 300, "N0": 60, "k": 800},
        np.linspace(0, 1500, 61),
        {"lamprey": "N", "resource": "R"},
    ),
    "sexed_predator_prey": Case(
        {"r": 0.7, "a": 0.012, "b": 0.017, "gamma": 0.7, "k_f": 0.28, "k_m": 0.45, "n0": 35},
        np.linspace(0, 20, 41),
        {"prey": "x", "females": "y_f", "males": "y_m"},
    ),
    "two_lakes": Case(
        {"alpha_P": 1.2, "alpha_U": 0.6, "M_BP": 0.33, "M_BU": 0.7, "beta": 0.25},
        np.linspace(0, 6, 31),
        {"rich_males": "N_PM", "rich_females": "N_PF", "poor_males": "N_UM", "poor_females": "N_UF"},
    ),
    "lotka_volterra": Case(
        {"alpha": 0.62, "beta": 0.022, "gamma": 0.7, "delta": 0.029, "hare0": 28, "lynx0": 7},
        np.arange(21.0),
        {"hare": "H", "lynx": "L"},
        scatter=("sigma_hare", "sigma_lynx"),
    ),
    "food_chain": Case(
        {"phi_s": 1.2e-6, "c_s": 1.2e-10, "d_p": 0.12}, np.arange(31.0), {"consumers": "C", "apex_fish": "A"}
    ),
    "kinetic_ecosystem": Case(
        {"Y50": 65_000, "dose": 200_000},
        np.arange(25, 40, 0.5),
        {"barrier_catch": "N"},
        scatter=("sigma_catch",),
    ),
    "fourier_game": Case(
        {"x0": 0.15, "a2": 0.9, "a3": -3}, np.arange(0, 109, 3.0), counted={"males": "male_share"}, scatter=()
    ),
    "johnson_logistic": Case({"a": 1.4, "b": -0.3}, np.arange(6.0), counted={"males": "male_share"}, scatter=()),
}
# These have no time, and are tested one by one below.
TIMELESS = {"host_impact", "parasite_prevalence", "share_by_habitat"}
# So is this, which needs an input and a hidden path.
NOISY = {"surplus_production"}


def assert_recovered(fitted, truth):
    assert fitted.converged
    rows = fitted.parameters.loc[list(truth)]
    assert rows.identifiable.all()
    assert (np.abs(rows.estimate - list(truth.values())) < 4 * rows.stderr).all(), rows
    # Or a wide error bar would pass for recovery.
    assert (rows.stderr < 0.1 * np.abs(list(truth.values()))).all(), rows


def test_every_model_has_a_case():
    assert CASES.keys() | TIMELESS | NOISY == set(lampfit.models.catalogue())


@pytest.mark.parametrize("name", CASES)
def test_recovery(name):
    case, model, random = CASES[name], lampfit.models.load(name), np.random.default_rng(5)
    path = lampfit.simulate(model, case.times, case.truth, defined=True, workers=1).isel(draw=0)
    simulated = {"t": case.times, **case.columns}
    for column, source in case.measured.items():
        simulated[column] = path[source].values * random.lognormal(0, NOISE, len(case.times))
    for column, source in case.counted.items():
        simulated |= {"n": 20_000, column: random.binomial(20_000, path[source].values)}
    free = [*case.truth, *case.scatter]
    held = {key: 1.0 if key == "catchability" else value for key, value in model.values.items() if key not in free}
    held_by_file = [key for key in free if model.parameters[key].fixed]
    fitted = lampfit.fit(
        model, pd.DataFrame(simulated), method="lsq", values=held, free=held_by_file, starts=2, workers=1
    )
    assert_recovered(fitted, case.truth)


def test_surplus_production_recovers_its_stock_and_both_kinds_of_noise():
    random, truth = np.random.default_rng(5), {"r": 0.45, "K": 200, "iq": 3}
    # Heavy and light fishing in turn, so that growth and size can be told apart.
    biomass, rows = 200 * random.lognormal(0, 0.03), []
    for year in range(200):
        catch = biomass * (0.35 if year % 20 < 10 else 0.03)
        rows.append((year, catch, biomass / 3 * random.lognormal(0, 0.04)))
        biomass = (biomass + 0.45 * biomass * (1 - biomass / 200) - catch) * random.lognormal(0, 0.03)
    simulated = pd.DataFrame(rows, columns=["t", "catch", "cpue"])
    fitted = lampfit.fit("surplus_production", simulated, method="lsq", starts=2, workers=1)
    assert_recovered(fitted, truth)
    spreads = fitted.parameters.estimate[["isigma2", "itau2"]] ** -0.5
    assert spreads.tolist() == pytest.approx([0.03, 0.04], rel=0.3)


def test_host_impact_recovers_its_density_curve():
    percent = np.linspace(20, 95, 60)
    density = 0.3 + 0.004 * (percent - 50) - 0.0002 * (percent - 50) ** 2
    simulated = pd.DataFrame({"percent_male": percent, "density": np.random.default_rng(5).normal(density, 0.01)})
    fitted = lampfit.fit("host_impact", simulated, method="lsq", starts=2, workers=1)
    assert_recovered(fitted, {"density_50": 0.3, "slope": 0.004, "curvature": -0.0002})


@pytest.mark.parametrize(
    ("name", "group", "count", "parameter"),
    [("parasite_prevalence", "taxon", "infected", "prevalence"), ("share_by_habitat", "habitat", "males", "share")],
)
def test_shares_are_recovered_by_group(name, group, count, parameter):
    counts = np.random.default_rng(5).binomial(5000, [0.2, 0.6])
    simulated = pd.DataFrame({group: ["one", "two"], count: counts, "n": 5000})
    fitted = lampfit.fit(name, simulated, method="lsq", starts=2, workers=1)
    assert_recovered(fitted, {f"{parameter}[one]": 0.2, f"{parameter}[two]": 0.6})


def test_a_fit_says_that_it_ignores_the_noise_term():
    times = np.linspace(0, 1000, 21)
    path = lampfit.simulate("resource_logistic", times, scenario="noisy", seed=5).isel(draw=0)
    simulated = pd.DataFrame({"t": times, "lamprey": path.N.values})
    held = {"k": 1000, "m": 0.001, "delta": 0.01, "R_max": 200}
    options = {"method": "lsq", "values": held, "starts": 1, "workers": 1}
    noisy, smooth = (lampfit.fit("resource_logistic", simulated, scenario=s, **options) for s in ("noisy", None))
    assert any("noise" in warning for warning in noisy.warnings)
    assert not any("noise" in warning for warning in smooth.warnings)
    assert noisy.log_likelihood == pytest.approx(smooth.log_likelihood)
