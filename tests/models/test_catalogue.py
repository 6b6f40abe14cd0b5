"""What holds for every catalogue model, including any that is added later."""

# ruff: noqa: C408 (keywords keep the table of printed values readable)
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import lampfit
from lampfit.models.evaluate import Formulas
from lampfit.models.variants import without_noise

MODELS = {name: lampfit.models.load(name) for name in lampfit.models.catalogue()}
CHAIN = dict(
    g1=36, psi=5e-6, phi_p=7.1e-10, d_s=0.57, c_p=5.3e-7, phi_s=1e-6, d_p=0.101, c_s=1.5e-10, h_f=0.045
)  # fmt: skip
# Copied from the studies. A parameter may be marked as printed only if it is here, with this value.
PRINTED = {
    "food_chain": CHAIN,
    "kinetic_ecosystem": CHAIN | {"lambda": 1.997} | dict(
        k2=round(2.8e-7 * 86400 * 365.25, 2), c=65_000, K_M=10, k_yd=140, k_l=140, EC50_l=175_000, c_m=0.0186,
        Y50=50_000, k_ad=1.997, k_s=35.3, EC50_f=7200, a=1.4, treat_start=30, adaptive=1, predation=0, female_removal=0,
    ),
    "resource_logistic": dict(r=0.1, k=1000, m=0.001, beta=1, delta=0.01, R_max=200, s_min=0.56, s_max=0.78),
    "sexed_predator_prey": dict(r=0.8, a=0.01, b=0.02, gamma=0.78, k_f=0.3175, k_m=0.3927),
    "two_lakes": dict(alpha_P=1, alpha_U=0.4, M_BP=0.4, M_BU=0.8, beta=0.4, gamma=4, rich0=1.5, poor0=1),
    "three_species": dict(
        alpha_1a2=1e-11, alpha_21c=1e-2, alpha_21a=8e-4, alpha_23=1e-8, alpha_32=-9e-6, alpha_13=1e-8, alpha_31=-1e-7,
        larval_end=48, adult_start=60, lifespan=84, fish0=10, parasites0=1, held_share=0.65, g0=1,
    ),
    "host_impact": dict(
        male_percent=70, curvature=-0.0000965, slope=0.0154956 - 100 * 0.0000965,
        density_50=-0.3658665 + 50 * 0.0154956 - 2500 * 0.0000965, survival=0.627, beta0=-23.886, beta1=0.186,
        L_inf=159, d=0.515, cohorts=3, season=0.41, attachment=0.0548, search=7.884, mass=200.9,
    ),
}  # fmt: skip
each_model = pytest.mark.parametrize("name", MODELS)


@each_model
def test_every_parameter_says_what_it_is_and_where_it_is_from(name):
    assert MODELS[name].description and MODELS[name].source
    for parameter in MODELS[name].parameters.values():
        assert parameter.unit and parameter.description, parameter.name
        if parameter.name not in MODELS[name].inputs:
            assert re.fullmatch(r"(printed|fitted): .+|assumed(: .+)?", parameter.source), parameter.name


@each_model
def test_only_what_a_study_prints_is_marked_as_printed(name):
    marked = {key: p.value for key, p in MODELS[name].parameters.items() if p.source.startswith("printed")}
    assert marked == pytest.approx(PRINTED.get(name, {}), rel=1e-12, abs=0)


@each_model
def test_every_model_is_ready_to_be_sampled(name):
    model = MODELS[name]
    assert model.observations and model.outputs
    assert model.until or not model.states
    assert [key for key, parameter in model.parameters.items() if not parameter.fixed and not parameter.prior] == []


@pytest.mark.parametrize("name", [name for name, m in MODELS.items() if m.states and not (m.delays or m.step)])
def test_the_compiled_solver_agrees_with_scipy_on_the_files_own_rates(name):
    model = MODELS[name]
    rates = Formulas(model.expand(state.rate.node for state in model.states.values()))
    start = np.array(Formulas(model.expand(s.initial.node for s in model.states.values()))(model.values), dtype=float)
    times, values = np.linspace(0, model.until / 10, 4)[1:], model.values

    def slope(t, states):
        return rates({**values, **dict(zip(model.states, states, strict=True)), "t": t})

    expected = solve_ivp(slope, (0, times[-1]), start, "LSODA", times, rtol=1e-10, atol=1e-12).y
    found = lampfit.simulate(model, times, rtol=1e-10, workers=1)
    assert_allclose([found[state].values[0] for state in model.states], expected, rtol=1e-6)


@pytest.mark.parametrize("name", [name for name, model in MODELS.items() if model.step and not model.delays])
def test_the_compiled_map_agrees_with_a_loop_over_the_files_own_steps(name):
    model = without_noise(MODELS[name])
    step = Formulas(model.expand(state.law.node for state in model.states.values()))
    expected = [Formulas(model.expand(state.initial.node for state in model.states.values()))(model.values)]
    times = np.arange(0, model.until + model.step / 2, model.step)
    for t in times[:-1]:
        expected.append(step({**model.values, **dict(zip(model.states, expected[-1], strict=True)), "t": t}))
    found = lampfit.simulate(MODELS[name], times, noise=False, workers=1)
    assert_allclose([found[state].values[0] for state in model.states], np.transpose(expected), rtol=1e-12)


@pytest.mark.parametrize("name", sorted(MODELS.keys() - {"kinetic_ecosystem"}))
def test_sobol_and_morris_run_and_agree_on_what_matters_most(name):
    """test_ecosystem.py does this for the largest model."""
    sobol = lampfit.sobol(name, samples=128, workers=1).indices.dropna(subset="ST")
    morris = lampfit.morris(name, samples=128, workers=1).indices
    assert set(sobol.output) == set(MODELS[name].outputs)
    for output, rows in sobol.groupby("output"):
        # By size and not by rank, since five parameters of host_impact are all but tied.
        effects = morris[morris.output == output].set_index("parameter").mu_star
        assert effects[rows.nlargest(1, "ST").parameter.item()] > 0.6 * effects.max(), output
