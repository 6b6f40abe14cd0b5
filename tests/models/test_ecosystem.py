"""food_chain and kinetic_ecosystem, against the study's equations written out here and solved by SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import lampfit

MODEL = lampfit.models.load("kinetic_ecosystem")
REST = [7.0618e6, 9.7333e8, 3.1727e6]


def printed_rates(t, states, dose, adaptive, removal):
    p, c, a, y, m, f = states
    total = m + f + 10
    spawning = 8.84 * (total - np.sqrt(total**2 - 4 * m * f)) / 2
    male = 0.4 + 0.4 * y**4 / (50_000.0**4 + y**4) if adaptive else 0.5
    death = 1.997 * (1.997 + 35.3 * 7200.0**4 / (7200.0**4 + (a / (m + 1.4 * f)) ** 4))
    return [
        p * (36 - 5e-6 * p - 7.1e-10 * c),
        c * (-0.57 + 5.3e-7 * p - 1e-6 * a),
        a * (-0.101 + 1.5e-10 * c - 0.045 - 0.00203 * (m + f)),
        65_000 * spawning - y * (140 + 140 * dose**4 / (175_000.0**4 + dose**4)) - 0.0186 * y,
        0.0186 * y * male - spawning - m * death,
        0.0186 * y * (1 - male) - spawning - f * (death + removal),
    ]


def test_the_food_chain_rests_at_its_equilibrium():
    path = lampfit.simulate("food_chain", [600], workers=1)
    assert_allclose([path[name].item() for name in "PCA"], REST, rtol=2e-5)


def test_the_food_chain_cycles_every_nine_years():
    # The period from the eigenvalues is that of small swings.
    times = np.linspace(5, 100, 20_001)
    apex = lampfit.simulate("food_chain", times, {"apex_start": 0.999}, workers=1).A.values[0]
    peaks = times[1:-1][(apex[1:-1] > apex[:-2]) & (apex[1:-1] > apex[2:])]
    assert np.diff(peaks).mean() == pytest.approx(9.24, abs=0.01)


def test_25_parameters_each_have_a_unit_a_source_and_a_range():
    varied = [parameter for parameter in MODEL.parameters.values() if not parameter.fixed or parameter.range]
    assert len(varied) == 25
    for parameter in varied:
        assert parameter.unit and parameter.description
        assert parameter.range[0] < parameter.value < parameter.range[1]
    kinds = [parameter.source.partition(":")[0] for parameter in varied]
    assert kinds == ["printed"] * 22 + ["fitted", "fitted", "assumed"]


@pytest.mark.parametrize(
    ("scenario", "adaptive", "phases"),
    [
        (None, True, [(32, 350_000.0, 0)]),
        ("reduced_dose_fixed_ratio", False, [(32, 262_500.0, 0)]),
        ("every_two_years", True, [(30.5, 889_000.0, 0), (32, 0, 0), (32.5, 889_000.0, 0)]),
        ("remove_females", True, [(32, 0, np.log(2) / 10)]),
    ],
)
def test_scenarios_agree_with_scipy(scenario, adaptive, phases):
    start, states = 0, [*REST, 0, 8, 12]
    for end, dose, removal in [(30, 0, 0), *phases]:
        solved = solve_ivp(printed_rates, (start, end), states, "LSODA", args=(dose, adaptive, removal), rtol=1e-9)
        start, states = end, solved.y[:, -1]
    path = lampfit.simulate(MODEL, [start], scenario=scenario, workers=1)
    assert_allclose([path[name].item() for name in "PCAYMF"], states, rtol=1e-5)


def test_the_misfit_to_the_studys_table_is_as_the_notes_say():
    grid = lampfit.sweep(
        MODEL, {"lambda": [1.85, 1.9], "Y50": [45_000, 50_000]}, scenario="no_lampricide", workers=1
    ).grid
    assert_allclose(grid.final_males / [270.69, 261.04, 265.32, 258.27], 0.67, atol=0.06)
    assert_allclose(grid.final_females / [127.29, 137.84, 126.90, 137.64], 0.20, atol=0.01)


def test_morris_and_sobol_agree_on_the_leaders():
    sobol, morris = lampfit.sobol(MODEL, samples=1024, workers=1), lampfit.morris(MODEL, samples=128, workers=1)
    assert sobol.solves == 1024 * 27
    # Each of the 25 matters to something.
    assert (morris.indices.groupby("parameter").mu_star.max() > 0).sum() == 25
    for output in MODEL.outputs:
        by_sobol = sobol.indices[sobol.indices.output == output].nlargest(3, "ST").parameter.tolist()
        by_morris = morris.indices[morris.indices.output == output].nlargest(3, "mu_star").parameter.tolist()
        assert by_sobol[0] in by_morris
        assert by_morris[0] in by_sobol
