"""The catalogue's models, against the studies' equations written out here, and against known figures."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.special import expit

import lampfit

TIGHT = {"rtol": 1e-11, "atol": 1e-13}


def solved(model, times, names, scenario=None, **values):
    found = lampfit.simulate(model, times, values, scenario=scenario, defined=True, rtol=1e-10, workers=1)
    return np.array([found[name].values[0] for name in names.split()])


def by_scipy(rates, start, times, method="DOP853"):
    return solve_ivp(rates, (0, times[-1]), start, method, times, **TIGHT).y


def food(t):
    waves = [(0.0769, 12, -1.4758), (0.0316, 6, 2.6706), (0.012, 4, 0.4587)]
    return 0.2333 + sum(size * np.sin(2 * np.pi * t / period + phase) for size, period, phase in waves)


def game(t, x, a2, a3, g0):
    """The printed rate of each sex, less its share of their sum."""
    speed = food(t) * x * (1 - x) * np.tanh(0.1 * t) * a2
    females, males = speed * (g0 - a3 * food(t)), speed
    return females - x * (females + males)


def capacity_share(share):
    return np.exp(-((share - 0.5) ** 2) / (2 * 0.2**2))


def crowded(x, population, capacity):
    """Equation 4, with the b2 that makes its divisor 1 in an empty lake."""
    b1, b3 = 0.2, capacity
    return x / (b1 * np.log(np.exp(1 / b1) / b3 * (population + b3)))


def test_fourier_game():
    times = [7, 50, 108]
    expected = by_scipy(lambda t, x: game(t, x, 0.5, -3, 0.2), [0.3], times)
    assert_allclose(solved("fourier_game", times, "x", a3=-3), expected, rtol=1e-8)


def test_feedback_logistic():
    def rates(t, states):
        x, adults = states
        capacity = 50_000 * capacity_share(crowded(x, adults, 50_000))
        return game(t, x, 0.2, -1, 0.2), (0.2 * food(t) + 0.01) * adults * (1 - adults / capacity)

    times = [5, 77, 360]
    expected = by_scipy(rates, [0.55, 10_000], times)
    assert_allclose(solved("feedback_logistic", times, "x P", j_base=0.01), expected, rtol=1e-7)


@pytest.mark.parametrize(("scenario", "held"), [(None, None), ("coexistence", 0.1)])
def test_three_species_by_the_method_of_steps(scenario, held):
    pieces = []

    def lamprey(t):
        return 1.0 if t <= 0 else pieces[min(int(t // 12), len(pieces) - 1)](t)[1]

    def rates(t, states):
        x, p1, p2, p3 = states
        larvae, adults = max(p1 - lamprey(t - 48), 0), max(lamprey(t - 60) - lamprey(t - 84), 0)
        capacity = 4 * capacity_share(held or crowded(x, p1, 4))
        return (
            game(t, x, 0.5, -7, 1),
            0.05 * food(t) * p1 * (1 - p1 / capacity) + 8e-4 * p2 * larvae + 1e-2 * p2 * adults - 1e-7 * p3 * p1,
            0.02 * food(t) * p2 * (1 - p2 / 10) - 0.02 * adults * p2 + 1e-11 * larvae * p2 - 9e-6 * p3 * p2,
            p3 * (1 - p3 / (0.1 * p1 * p2)) + 1e-8 * p1 * p3 + 1e-8 * p3 * p2,
        )

    states = [0.7, 1, 10, 1]
    for span in pairwise(range(0, 301, 12)):
        piece = solve_ivp(rates, span, states, "DOP853", dense_output=True, **TIGHT)
        states = piece.y[:, -1]
        pieces.append(piece.sol)
    expected = np.transpose([pieces[5](70), pieces[15](190), states])
    assert_allclose(solved("three_species", [70, 190, 300], "x P1 P2 P3", scenario), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("scenario", "beta", "delta", "most", "rest"),
    [("scarce", 1, 0.01, 200, (683.9648, 25.5113)), ("abundant", 4, 0.001, 800, (968.7193, 644.0291))],
)
def test_resource_logistic(scenario, beta, delta, most, rest):
    def rates(t, states):
        n, r = states
        male = 0.78 - (0.78 - 0.56) * r / most
        return 0.1 * n * (1 - male) * (1 - n / 1000) * r / most - 0.001 * n, beta * (most - r) - delta * n * r

    times = [0.5, 40, 600]
    expected = by_scipy(rates, [100, most], times, "LSODA")
    assert_allclose(solved("resource_logistic", times, "N R", scenario), expected, rtol=1e-7)
    assert_allclose(solved("resource_logistic", [20_000], "N R", scenario)[:, 0], rest, rtol=0, atol=5e-5)
    found = lampfit.equilibria("resource_logistic", scenario=scenario)[0]
    assert found.stable
    assert_allclose([found.state["N"], found.state["R"]], rest, rtol=0, atol=5e-5)


def test_resource_noise_has_the_variance_of_its_linearisation():
    # At rest with abundant resources, N returns at the rate of the slow eigenvalue.
    decay = -lampfit.equilibria("resource_logistic", scenario="abundant")[0].eigenvalues[0].real
    values = {"noise_intensity": 2, "N0": 968.7193, "full0": 644.0291 / 800}
    paths = lampfit.simulate("resource_logistic", [150], values, scenario="abundant", paths=4000, step=0.5, seed=1)
    assert paths.N.var().item() == pytest.approx(2**2 / (2 * decay), rel=4 * np.sqrt(2 / 4000))


@pytest.mark.parametrize("scenario", [None, "printed"])
def test_sexed_predator_prey(scenario):
    def rates(t, states):
        x, females, males = states
        return (
            0.8 * x - 0.01 * x * (females + males),
            0.22 * 0.02 * x * females - 0.3175 * females,
            0.78 * 0.02 * x * (males if scenario else females) - 0.3927 * males,
        )

    times = [3, 20, 50]
    expected = by_scipy(rates, [30, 30, 30], times)
    assert_allclose(solved("sexed_predator_prey", times, "x y_f y_m", scenario), expected, rtol=1e-6)


def test_sexed_predator_prey_rests_where_the_females_break_even():
    assert solved("sexed_predator_prey", [1500], "x").item() == pytest.approx(0.3175 / (0.22 * 0.02), rel=1e-8)


@pytest.mark.parametrize(
    ("scenario", "growth", "male", "fertility", "total"),
    [
        (None, (1, 0.4), (0.4, 0.8), 4, 43.888),
        ("even_births", (1, 0.4), (0.5, 0.5), 4, 37.960),
        ("even_lakes", (0.7, 0.7), (0.4, 0.8), 1, 33.670),
        ("all_even", (0.7, 0.7), (0.5, 0.5), 1, 40.831),
    ],
)
def test_two_lakes(scenario, growth, male, fertility, total):
    def rates(t, states):
        males, capacity, females = states.reshape(3, 2)
        births, arriving = growth * np.minimum(males, capacity), capacity[::-1] * [1 / fertility, fertility]
        return np.concatenate(
            [
                births * male + 0.4 * (males[::-1] - males),
                births * np.subtract(1, male) + 0.4 * (arriving - capacity),
                births * np.subtract(1, male) + 0.4 * (females[::-1] - females),
            ]
        )

    *states, found = solved("two_lakes", [6], "N_PM N_UM C_P C_U N_PF N_UF total", scenario)
    assert_allclose(states, by_scipy(rates, [1.5, 1] * 3, [6]), rtol=1e-7)
    assert found.item() == pytest.approx(total, abs=5e-4)


def test_lotka_volterra():
    expected = by_scipy(lambda t, z: ((0.55 - 0.028 * z[1]) * z[0], (0.024 * z[0] - 0.8) * z[1]), [34, 5.9], [4, 20])
    assert_allclose(solved("lotka_volterra", [4, 20], "H L"), expected, rtol=1e-7)


def test_surplus_production_follows_schaefers_biomass_under_the_bundled_catches():
    biomass = [265.0]
    for catch in lampfit.datasets.load("albacore").catch:
        biomass.append(biomass[-1] + 0.3 * biomass[-1] * (1 - biomass[-1] / 265) - catch)
    found = lampfit.simulate("surplus_production", np.arange(24), data="albacore", noise=False, workers=1)
    assert_allclose(265 * found.P.values[0], biomass, rtol=1e-12)


def test_johnson_logistic():
    assert solved("johnson_logistic", [3], "male_share", a=0.8, b=-0.2).item() == pytest.approx(expit(0.2))


def test_the_food_chain_rests_where_its_per_head_rates_vanish():
    per_head = np.array([[-5e-6, -7.1e-10, 0], [5.3e-7, 0, -1e-6], [0, 1.5e-10, 0]])
    exact = np.linalg.solve(per_head, [-36, 0.57, 0.101 + 0.045])
    found = lampfit.equilibria("food_chain")[0]
    assert_allclose(list(found.state.values()), exact, rtol=1e-9)
    assert_allclose(exact, [7.0618e6, 9.7333e8, 3.1727e6], rtol=2e-5)
    assert_allclose(found.eigenvalues, [-0.0367 + 0.6803j, -0.0367 - 0.6803j, -35.24], rtol=2e-4)
    assert found.period == pytest.approx(9.24, abs=0.005)


def juveniles_per_larva():
    """Equations 3 to 13, term by term."""
    changing = {i: expit(-23.886 + 0.186 * (79.5 + 79.5 * (1 - np.exp(-i * 0.515)))) for i in range(1, 5)}
    larval = [np.prod([0.627 * (1 - changing[i]) for i in range(1, year + 1)]) for year in range(5)]
    cohorts = [(year, i) for year in range(1, 7) for i in range(max(year - 2, 1), min(year, 4) + 1)]
    return sum(larval[i - 1] * 0.627 * changing[i] for _, i in cohorts) / sum(larval)


@pytest.mark.parametrize("percent", [40, 70, 90])
def test_host_impact_follows_the_equations_on_the_bundled_hosts(percent):
    hosts = lampfit.datasets.load("erie_hosts")
    juveniles = (-0.0000965 * percent**2 + 0.0154956 * percent - 0.3658665) * juveniles_per_larva()
    density, search, ratio = hosts.measured / 36_985, 7.884 * hosts.length_mm, 200.9 / hosts.mass_g
    attacks = 0.41 * search * density / (1 + (search * density * 0.0548).sum()) * juveniles / density
    deaths = ratio**2 / (1 + ratio**2) * attacks
    left = (hosts.measured - deaths) / (hosts.measured - deaths).sum()
    diversity = (-(left * np.log2(left)).sum() + 1 - np.tanh(deaths.mean())) / 2
    keys = hosts.species.str.lower().str.replace(" ", "_")
    names = " ".join(["juveniles", "diversity", *("deaths_" + keys), *("left_" + keys)])
    found = solved("host_impact", [0], names, male_percent=percent)[:, 0]
    assert_allclose(found, [juveniles, diversity, *deaths, *(hosts.measured - deaths)], rtol=1e-11)


@pytest.mark.parametrize(("scenario", "ratio"), [(None, 0.58675), ("two_cohorts", 0.39116)])
def test_juveniles_per_larva(scenario, ratio):
    assert solved("host_impact", [0], "juveniles_per_larva", scenario).item() == pytest.approx(ratio, abs=5e-6)


@pytest.mark.parametrize("name", ["fourier_game", "feedback_logistic", "three_species"])
def test_the_food_curve_is_the_least_squares_fit_to_the_bundled_table(name):
    table = lampfit.datasets.load("lake_michigan_food")

    def harmonics(t):
        angles = 2 * np.pi * np.outer(t, [1, 2, 3]) / 12
        return np.column_stack([np.ones(len(t)), np.sin(angles), np.cos(angles)])

    weights, months = np.linalg.lstsq(harmonics(table.months), table.food)[0], np.arange(12.0)
    assert_allclose(solved(name, months, "F")[0], harmonics(months) @ weights, atol=1e-4)
