"""Each move alone keeps exact draws of a known target exact, and the same test sees a wrong ratio or Jacobian."""

from dataclasses import replace

import emcee
import numpy as np
import pytest
from scipy import stats

from lampfit.fitting.density.slopes import Slopes
from lampfit.fitting.density.space import Space
from lampfit.fitting.density.transforms import Transform
from lampfit.fitting.sampling import moves
from lampfit.fitting.sampling.hamiltonian import HamiltonianMove
from lampfit.fitting.sampling.mixture import of_normals
from lampfit.fitting.sampling.proposal import Part, Proposal
from lampfit.fitting.sampling.section import Sections
from lampfit.fitting.sampling.sheet import Sheet, Surface
from lampfit.fitting.sampling.warp import Warp, no_warp

WALKERS = 3000


def p_value(target, make_move, values, shares, steps):
    """Of the walkers still following the target after some steps. `shares` makes its draws independent uniforms."""
    density, z = moves.Density(target), target.space.coordinates(values)
    move = make_move(density, np.random.default_rng(1))
    sampler = emcee.EnsembleSampler(*z.shape, density, vectorize=True, moves=move)
    start = emcee.State(z.copy(), log_prob=density(z), random_state=np.random.RandomState(2).get_state())
    with np.errstate(all="ignore"):
        end = sampler.run_mcmc(start, steps, store=False, skip_initial_state_check=True)
    assert (end.coords != z).any(axis=1).mean() > 0.5
    assert end.log_prob == pytest.approx(density(end.coords), abs=1e-6)
    uniforms = shares(*target.space.evaluate(end.coords)[0].T)
    return min(stats.kstest(own, "uniform").pvalue for own in uniforms) * len(uniforms)


@pytest.fixture
def on_conjugate(target_of):
    parameters = 'rate = { value = 1, prior = "gamma(0.5, 2)" }\np = { value = 0.5, prior = "beta(0.6, 3)" }'
    target = target_of(parameters, 'k = "poisson(rate)"\nm = "binomial(4, p)"', {"k": [1], "m": [1]})
    rate, p, random = stats.gamma(1.5, scale=1 / 3), stats.beta(1.6, 6), np.random.default_rng(0)
    values = np.column_stack([rate.rvs(WALKERS, random), p.rvs(WALKERS, random)])
    return lambda move, steps=20: p_value(target, move, values, lambda a, b: [rate.cdf(a), p.cdf(b)], steps)


def mixture_move(rung, screen=None):
    """With a poor proposal of two parts, warped in the two ways."""
    warp = Warp(np.array([[-6, -3, -2.5, -1, -0.8, 0, 0.2, 2], [-4, -3.5, -2, -1.8, -1, -0.9, 1, 2]]))
    covariances = np.array([[[1, 0.4], [0.4, 0.5]], [[0.3, 0], [0, 1]]])
    first = of_normals(np.array([0.7, 0.3]), np.array([[0.5, 0], [-1, 1]]), covariances).with_safety()
    second = of_normals(np.ones(1), np.array([[-2.0, -1]]), covariances[:1])
    powers = replace(no_warp(2), powers=np.array([[0.3, -0.5], [-0.2, 0.4]]))
    proposal = Proposal(np.array([0.6, 0.4]), (Part(warp, first), Part(powers, second)))

    def make(density, random):
        strides = np.eye(len(moves.STRIDES))[rung]
        move = (
            moves.MixtureMove(density, proposal, strides, random)
            if rung
            else moves.FreshMove(density, proposal, 3, random)
        )
        move.screen_level = move.screen_level if screen is None else screen
        return move

    return make


@pytest.mark.parametrize("screen", [None, 0.0, 1.0])
@pytest.mark.parametrize("rung", [0, 1, 3])
def test_mixture_move_at_any_stride_and_however_harsh_its_first_test(on_conjugate, rung, screen):
    assert on_conjugate(mixture_move(rung, screen)) > 0.001


@pytest.mark.parametrize(
    ("owner", "name", "broken"),
    [
        (Warp, "forward", lambda right: lambda *a: (right(*a)[0], 0)),
        (Proposal, "assess", lambda right: lambda *a: (0 * right(*a)[0], right(*a)[1])),
        (Proposal, "assess", lambda right: lambda *a: (right(*a)[0], 0 * right(*a)[1] + 0.02)),
    ],
    ids=[
        "no Jacobian of the warp",
        "no proposal ratio",
        "part chosen without regard to the walker",
    ],
)
def test_a_broken_mixture_move_is_seen(on_conjugate, monkeypatch, owner, name, broken):
    monkeypatch.setattr(owner, name, broken(getattr(owner, name)))
    assert on_conjugate(mixture_move(1)) < 1e-5


def sheet_move(least_prior=-np.inf, least_density=-np.inf):
    """With a surface that aims badly, and a poor proposal along it."""
    heights, box = np.array([0.2, 0.1, 0.3, -0.1, 0.02, 0, 0.01]), np.array([[-2.0], [3]])
    surface = Surface(np.array([0.2, -0.1]), np.array([[1.2, 0.4], [-0.3, 1.1]]), heights, box)
    part = Part(no_warp(1), of_normals(np.ones(1), np.zeros((1, 1)), np.ones((1, 1, 1))).with_safety())

    def make(density, random):
        sheet = Sheet(surface, Proposal(np.ones(1), (part,)), density.target, least_prior, least_density)
        return moves.SheetMove(density, sheet, 2, random)

    return make


@pytest.mark.parametrize("least", [(), (-4.5, -np.inf), (-np.inf, -5)])
def test_sheet_move_however_much_it_leaves_untraced(on_conjugate, least):
    assert on_conjugate(sheet_move(*least), steps=10) > 0.001


def test_a_sheet_move_without_the_density_of_its_trace_is_seen(on_conjugate, monkeypatch):
    monkeypatch.setattr(Sections, "log_density", lambda self, x: 0 * x)
    assert on_conjugate(sheet_move(), steps=10) < 1e-5


@pytest.mark.parametrize("which", [0, 1])
def test_differential_moves(on_conjugate, monkeypatch, which):
    def make(*_):
        return moves.differential_moves(2)[which][0]

    assert on_conjugate(make) > 0.001
    right = Transform.forward
    monkeypatch.setattr(Transform, "forward", lambda *a: (right(*a)[0], 0.8 * right(*a)[1]))
    assert on_conjugate(make) < 1e-5


@pytest.mark.parametrize("misleading", [False, True])
def test_hamiltonian_move_whatever_its_gradient(on_conjugate, monkeypatch, misleading):
    def make(density, random):
        return HamiltonianMove(
            density, {"metric": np.array([[1, 0], [0.3, 0.8]]), "leap": 0.8, "duration": 2.0}, random
        )

    right = Slopes.__call__
    if misleading:
        monkeypatch.setattr(Slopes, "__call__", lambda *a: replace(right(*a), gradient=0.5 * right(*a).gradient + 0.3))
    assert on_conjugate(make) > 0.001
    forward = Transform.forward
    monkeypatch.setattr(Transform, "forward", lambda *a: (forward(*a)[0], 0.8 * forward(*a)[1]))
    assert on_conjugate(make) < 1e-5


def cut_normal(mean, sd):
    return stats.truncnorm((0.5 - mean) / sd, (4 - mean) / sd, mean, sd)


# The priors of b given a, and of c given b and a, with SciPy's twins. a is lognormal.
CHAINS = {
    "lognormal": (
        ('prior = "lognormal(log(a), 1.5)"', lambda a: stats.lognorm(1.5, scale=a)),
        ('prior = "lognormal(log(b), a)"', lambda a, b: stats.lognorm(a, scale=b)),
    ),
    "cut": (
        ('min = 0.5, max = 4, prior = "normal(0, a)"', lambda a: cut_normal(0, a)),
        ('prior = "student_t(3, a, b)"', lambda a, b: stats.t(3, a, b)),
    ),
    "beta": (
        ('prior = "beta(3 * a, 2)"', lambda a: stats.beta(3 * a, 2)),
        ('prior = "exponential(b)"', lambda a, b: stats.expon(scale=1 / b)),
    ),
    "gamma": (
        ('prior = "gamma(2, a)"', lambda a: stats.gamma(2, scale=1 / a)),
        ('prior = "uniform(0, 3 * b)"', lambda a, b: stats.uniform(0, 3 * b)),
    ),
}


@pytest.fixture(params=CHAINS)
def on_chain(request, target_of):
    """With `named`, one observation of a makes its posterior lognormal(0.2, 0.5 / sqrt(2))."""
    (b_text, b_of), (c_text, c_of) = CHAINS[request.param]
    priors = {"a": 'prior = "lognormal(0, 0.5)"', "b": b_text, "c": c_text}
    parameters = "\n".join(f"{name} = {{ value = 1, {text} }}" for name, text in priors.items())

    def run(named=False):
        target = target_of(parameters, f'y = "normal(0 * c{" + log(a)" * named}, 0.5)"', {"y": [0.4]})
        a_is = stats.lognorm(0.5 / 2**0.5, scale=np.exp(0.2)) if named else stats.lognorm(0.5)
        random = np.random.default_rng(0)
        a = a_is.rvs(WALKERS, random)
        b = b_of(a).rvs(WALKERS, random)
        return p_value(
            target,
            lambda density, random: moves.CentredMove(density, np.ones(3), random),
            np.column_stack([a, b, c_of(a, b).rvs(WALKERS, random)]),
            lambda a, b, c: [a_is.cdf(a), b_of(a).cdf(b), c_of(a, b).cdf(c)],
            steps=12,
        )

    return run


@pytest.mark.parametrize("named", [False, True])
def test_centred_move_in_a_nested_hierarchy(on_chain, named):
    assert on_chain(named) > 0.001


def test_a_centred_move_without_its_jacobian_is_seen(on_chain, monkeypatch):
    monkeypatch.setattr(Space, "log_stretch", lambda self, z, values: np.zeros(z.shape))
    assert on_chain() < 1e-5


def test_a_centred_move_with_the_jacobian_of_the_moved_parameter_too_is_seen(on_chain, monkeypatch):
    right = moves.CentredMove._shift
    monkeypatch.setattr(moves.CentredMove, "_shift", lambda *a: (right(*a)[0], True))
    assert on_chain() < 1e-5
