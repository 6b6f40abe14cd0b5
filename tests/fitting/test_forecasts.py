"""Forecasts from driven and noisy fits, against Kalman's filter and plain loops. All the data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lampfit
from lampfit.models import loads

A, PROCESS, SCATTER, ROWS, DRAWS = 0.8, 0.5, 0.7, 15, 20_000
LAST = ROWS - 1
LINEAR = """
time_unit = "year"
step = 1
[parameters]
gain = { value = 1, prior = "normal(1, 2)" }
[inputs]
feed = { value = 0 BY }
[random]
u = "normal(0, 0.5)"
[states]
x = { initial = "u", next = "0.8 * x + gain * feed + u" }
[observe]
y = "normal(x, 0.7)"
"""
HARVEST = """
time_unit = "year"
step = 1
[parameters]
growth = { value = 1.05, min = 0, prior = "normal(1.1, 0.1)" }
[inputs]
catch = { value = 0 }
[states]
B = { initial = "100", next = "growth * B - catch" }
[observe]
survey = "normal(B, 1)"
"""


def survey(seed):
    random, x, rows = np.random.default_rng(seed), 0.0, []
    for t, feed in enumerate(random.uniform(0, 2, ROWS)):
        x += random.normal(0, PROCESS)
        rows.append((2000 + t, feed, x + random.normal(0, SCATTER)))
        x = A * x + feed
    return pd.DataFrame(rows, columns=["year", "feed", "y"])


def kalman(table, future, gain, gain_variance=0.0):
    """The mean and variance of x from the last row on. The gain is a second state, so it may be uncertain."""
    mean, covariance, found = np.array([0, gain]), np.diag([PROCESS**2, gain_variance]), []
    for t, feed in enumerate([*table.feed, *future, 0]):
        if t < len(table):
            weights = covariance[0] / (covariance[0, 0] + SCATTER**2)
            mean, covariance = mean + weights * (table.y[t] - mean[0]), covariance - np.outer(weights, covariance[0])
        found.append((mean[0], covariance[0, 0]))
        move = np.array([[A, feed], [0, 1]])
        mean, covariance = move @ mean, move @ covariance @ move.T + np.diag([PROCESS**2, 0])
    return np.transpose(found[len(table) - 1 :])


def curve(result, scenario, variable, group=""):
    rows = result.curves.query("scenario == @scenario and variable == @variable and t >= @LAST")
    return rows[rows.group.str.contains(group)]


def assert_normal(rows, mean, variance, within=0.05, limits=("lower", "upper")):
    spread = np.sqrt(variance)
    assert np.abs((rows["median"] - mean) / spread).max() < within
    assert list((rows[limits[1]] - rows[limits[0]]) / (2 * 1.96)) == pytest.approx(spread, rel=within)


@pytest.fixture(scope="module")
def estimated():
    return lampfit.fit(loads(LINEAR.replace("BY", "")), survey(1), method="lsq", starts=1, workers=1)


def forecast(fit, **options):
    return lampfit.predict(fit, **{"until": LAST + 4, "draws": DRAWS, "workers": 1, **options})


def test_a_forecast_at_the_estimate_is_kalmans(estimated):
    result, gain = forecast(estimated, values={"feed": 3}), estimated.parameters.estimate["gain"]
    for case, feed in [("as fitted", survey(1).feed[LAST]), ("feed = 3", 3)]:
        mean, variance = kalman(survey(1), [feed] * 3, gain)
        assert_normal(curve(result, case, "x"), mean, variance)
        assert_normal(curve(result, case, "y"), mean, variance + SCATTER**2, limits=("new_lower", "new_upper"))
    assert result.last_row == LAST
    assert any("noise alone" in warning for warning in result.warnings)


def test_a_forecast_from_the_posterior_is_kalmans_with_the_gain_unknown():
    fitted = lampfit.fit(loads(LINEAR.replace("BY", "")), survey(1), starts=1, workers=1)
    result = forecast(fitted, values={"feed": 8})
    assert_normal(curve(result, "feed = 8", "x"), *kalman(survey(1), [8] * 3, 1, 2**2), within=0.08)


def test_each_table_is_a_scenario_and_the_cases_share_their_noise(estimated, tmp_path):
    plans, gain = {"rise": [2, 4, 6], "stop": [0]}, estimated.parameters.estimate["gain"]
    for name, feeds in plans.items():
        pd.DataFrame({"year": 2015 + np.arange(len(feeds)), "feed": feeds}).to_csv(
            tmp_path / f"{name}.csv", index=False
        )
    result = forecast(estimated, data=[tmp_path / "rise.csv", tmp_path / "stop.csv"], values={"feed": -1})
    rise, stop = kalman(survey(1), [2, 4, 6], gain), kalman(survey(1), [0, -1, -1], gain)
    assert_normal(curve(result, "rise", "x"), *rise)
    assert_normal(curve(result, "stop", "x"), *stop)
    for limit in ("lower", "upper"):
        assert list(curve(result, "stop - rise", "x")[limit]) == pytest.approx(stop[0] - rise[0], abs=1e-9)


def test_each_group_carries_on_from_its_own_state_and_inputs():
    tables = {"east": survey(2), "west": survey(3)}
    both = pd.concat([table.assign(pond=name) for name, table in tables.items()], ignore_index=True)
    fitted = lampfit.fit(loads(LINEAR.replace("BY", ', by = "pond"')), both, method="lsq", starts=1, workers=1)
    result = forecast(fitted, data=pd.DataFrame({"year": [2015], "pond": "west", "feed": 5}), thresholds="x>9")
    case, gain = result.curves.scenario.unique()[1], fitted.parameters.estimate["gain"]
    for pond, feed in [("east", tables["east"].feed[LAST]), ("west", 5)]:
        assert_normal(curve(result, case, "x", pond), *kalman(tables[pond], [feed] * 3, gain))
    assert list(result.probabilities.query("scenario == @case").probability.round(1)) == [0, 1]


def test_an_ito_forecast_spreads_as_ornstein_and_uhlenbeck_say():
    model = loads(
        '[parameters]\nlevel = { value = 2 }\n[states]\nx = { initial = "0", rate = "0.5 * (level - x)", noise = "1" }'
        '\n[observe]\ny = "normal(x, 0.01)"'
    )
    table = pd.DataFrame({"t": np.arange(1.0, ROWS), "y": survey(1).y[1:]})
    fitted = lampfit.fit(model, table, method="lsq", noise=True, starts=1, workers=1)
    ahead, level = np.array([0.5, 1, 3]), fitted.parameters.estimate["level"]
    result = lampfit.predict(fitted, times=LAST + ahead, draws=4000, workers=1)
    mean = level + (table.y[LAST] - level) * np.exp(-0.5 * ahead)
    assert_normal(curve(result, "as fitted", "x"), mean, 1 - np.exp(-ahead), within=0.1)


def test_the_chance_of_ever_falling_below_a_level_is_that_of_the_joint_normal(estimated):
    gain = estimated.parameters.estimate["gain"]
    mean, variance = kalman(survey(1), [1] * 3, gain)[:, 1:]
    steps = np.arange(4)
    covariance = A ** np.abs(steps - steps[:, None]) * variance[np.minimum(steps, steps[:, None])]
    level = float(mean.min().round(1))
    ever = 1 - stats.multivariate_normal(-mean, covariance).cdf(np.full(4, -level))
    at_the_end = stats.norm(mean[-1], variance[-1] ** 0.5).cdf(level)
    expected = {
        f"x<{level}": ever,
        f"{level}>x": ever,
        f"x/2<{level / 2}": ever,
        f"x<{level / gain}*gain": ever,
        f"2*x<x+{level}": ever,
        f"final_x<{level}": at_the_end,
        f"-final_x>-{level}": at_the_end,
        f"at(x,{LAST + 4})<{level}": at_the_end,
        "gain>0": 1,
    }
    found = forecast(estimated, values={"feed": 1}, thresholds=list(expected)).probabilities
    assert list(found[found.scenario == "feed = 1"].probability) == pytest.approx(list(expected.values()), abs=0.02)


def test_a_threshold_may_look_one_step_ahead(estimated):
    mean = kalman(survey(1), [], estimated.parameters.estimate["gain"])[0, 1]
    found = forecast(estimated, until=LAST + 1, thresholds=f"x<{mean}").probabilities
    assert found.probability.item() == pytest.approx(0.5, abs=0.02)


def test_a_count_can_equal_its_threshold():
    model = loads(
        'step = 1\n[parameters]\ns = { value = 0.5, min = 0, max = 1 }\n[random]\nalive = "binomial(N, s)"\n'
        '[states]\nN = { initial = "8", next = "alive" }\n[observe]\nseen = "normal(N, 0.1)"'
    )
    fitted = lampfit.fit(model, pd.DataFrame({"t": [1, 2], "seen": [4, 2]}), method="none", workers=1)
    found = forecast(fitted, until=4, thresholds=["N<=0", "N<0", "final(N)>=2"]).probabilities
    # Each of the last two animals lives two more steps with probability 1/4.
    assert list(found.probability) == pytest.approx([9 / 16, 0, 1 / 16], abs=0.02)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"thresholds": "x<1", "until": LAST}, "later --until"),
        ({"thresholds": "y<1"}, "an observation"),
        ({"thresholds": "x<gian"}, "Did you mean 'gain'"),
        ({"thresholds": "0<x<1"}, "in quotes"),
        ({"data": pd.DataFrame({"year": [2015], "food": 1})}, "no column 'feed'"),
    ],
)
def test_bad_forecasts_are_refused(estimated, options, words):
    with pytest.raises(lampfit.InputError, match=words):
        forecast(estimated, **options)


@pytest.mark.parametrize(("t", "words"), [(0, "change nothing before then"), (40, "later --until")])
def test_rows_that_cannot_act_get_a_warning(estimated, t, words):
    result = forecast(estimated, data=pd.DataFrame({"t": [t], "feed": 1}), draws=100)
    assert any(words in warning for warning in result.warnings)


def test_a_later_dose_comes_from_a_table_and_not_from_a_set_value():
    model = loads(LINEAR.replace("BY", "") + '[events.meal]\non = "feed"\nset = { x = "x + feed" }')
    fitted = lampfit.fit(model, survey(1), method="none", workers=1)
    assert any("adds no dose" in warning for warning in forecast(fitted, values={"feed": 3}, draws=100).warnings)
    result = forecast(fitted, data=pd.DataFrame({"t": [LAST + 2], "feed": 50}), draws=100)
    difference = curve(result, result.curves.scenario.unique()[2], "x")["median"]
    assert list(difference[:3]) == pytest.approx([0, 0, 50])


def test_a_saved_fit_takes_known_future_catches(cli, tmp_path):
    def stock(catches):
        biomass = [100.0]
        for catch in catches:
            biomass.append(1.1 * biomass[-1] - catch)
        return biomass

    past = [5, 12, 8, 15, 9]
    (tmp_path / "harvest.toml").write_text(HARVEST)
    pd.DataFrame({"year": range(2000, 2005), "catch": past, "survey": stock(past)[:-1]}).to_csv("past.csv", index=False)
    (tmp_path / "plan.csv").write_text("year,catch\n2006,30\n2007,2\n")
    cli("fit", "--model", "harvest.toml", "--data", "past.csv", "--method", "lsq", "--workers", 1, "--out", "run")
    done = cli("predict", "run", "--until", 10, "--data", "plan.csv", "--workers", 1, "--out", "ahead")
    unwrapped = " ".join(done.stdout.split())
    assert "plan.csv: Outside an input's rows, the nearest value holds: catch is 2 after t = 7" in unwrapped
    found = pd.read_csv("ahead/predictions.csv").query("variable == 'B'").groupby("scenario")["median"].agg(list)
    assert found["as fitted"] == pytest.approx(stock([*past, 9, 9, 9, 9, 9]), rel=1e-6)
    assert found["plan"] == pytest.approx(stock([*past, 9, 30, 2, 2, 2]), rel=1e-6)
