"""Effective samples per second beside Stan with a dense metric. It needs R with rstan and Boost.

    python benchmarks/stan.py [hare-lynx | community]

Both run on one core, and compiling is not counted. Stan's time is its warm-up and sampling, in chains that start at
the best fit: four for hare-lynx, and one for the community, which takes minutes. lampfit's includes its search and its
checks. The rate is that of the slowest parameter.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import lampfit

HARE_LYNX = """
functions {
  real[] rates(real t, real[] y, real[] p, real[] unused_r, int[] unused_i) {
    return { (p[1] - p[2] * y[2]) * y[1], (p[4] * y[1] - p[3]) * y[2] };
  }
}
data { real times[20]; real counts[21, 2]; }
parameters { real<lower=0> p[4]; real<lower=0> start[2]; real<lower=0> sigma[2]; }
model {
  real path[20, 2] = integrate_ode_rk45(rates, start, 0, times, p, rep_array(0.0, 0), rep_array(0, 0), 1e-5, 1e-3, 500);
  p ~ normal({1.0, 0.05, 1.0, 0.05}, {0.5, 0.05, 0.5, 0.05});
  start ~ lognormal(log(10), 1);
  sigma ~ lognormal(-1, 1);
  for (k in 1:2) {
    counts[1, k] ~ lognormal(log(start[k]), sigma[k]);
    counts[2:21, k] ~ lognormal(log(path[, k]), sigma[k]);
  }
}
"""
# Four competing species: their rates, each one's effect on each, their starting numbers, and the scatter.
COMMUNITY = """
functions {
  real[] rates(real t, real[] y, real[] p, real[] unused_r, int[] unused_i) {
    real slopes[4];
    for (k in 1:4) slopes[k] = p[k] * y[k] * (1 - dot_product(p[(4 * k + 1):(4 * k + 4)], y));
    return slopes;
  }
}
data { real times[20]; real counts[21, 4]; }
parameters { real<lower=0> p[20]; real<lower=0> start[4]; real<lower=0> sigma[1]; }
model {
  real path[20, 4] = integrate_ode_rk45(rates, start, 0, times, p, rep_array(0.0, 0), rep_array(0, 0), 1e-5, 1e-5, 500);
  p ~ lognormal(log(0.5), 0.5);
  start ~ lognormal(log(0.03), 1);
  sigma ~ lognormal(-2, 1);
  for (k in 1:4) {
    counts[1, k] ~ lognormal(log(start[k]), sigma[1]);
    counts[2:21, k] ~ lognormal(log(path[, k]), sigma[1]);
  }
}
"""
SCRIPT = """
library(rstan)
model <- stan_model("model.stan", boost_lib = "/usr/include")
data <- list(times = 1:20, counts = as.matrix(read.csv("data.csv")))
best <- function() list(p = c({p}), start = c({start}), sigma = as.array(c({sigma})))
for (seed in 1:{seeds}) {{
  fit <- sampling(model, data, seed = seed, init = best, chains = {chains}, warmup = 500, iter = 2500, refresh = 0,
                  control = list(metric = "dense_e"))
  cat("RATE", min(head(apply(as.array(fit), 3, ess_bulk), -1)) / sum(get_elapsed_time(fit)), "\\n")
}}
"""


def hare_lynx():
    return HARE_LYNX, "lotka_volterra", lampfit.datasets.load("hewitt1921"), ["hare", "lynx"], 4, 5


def community():
    """The data are simulated."""
    random, species, times = np.random.default_rng(0), range(4), np.arange(21)
    r, a, start = (random.lognormal(np.log(m), 0.3, shape) for m, shape in ((0.7, 4), (0.4, (4, 4)), (0.03, 4)))
    path = solve_ivp(lambda t, y: r * y * (1 - (a + 0.4 * np.eye(4)) @ y), (0, 20), start, t_eval=times, rtol=1e-9).y
    data = pd.DataFrame({"t": times} | {f"y{i}": path[i] * random.lognormal(0, 0.1, 21) for i in species})
    names = [*(f"r{i}" for i in species), *(f"a{i}{j}" for i in species for j in species)]
    lines = ["[parameters]", *(f'{name} = {{ value = 0.5, prior = "lognormal(log(0.5), 0.5)" }}' for name in names)]
    lines += [f'start{i} = {{ value = 0.03, prior = "lognormal(log(0.03), 1)" }}' for i in species]
    lines += ['sigma = { value = 0.2, prior = "lognormal(-2, 1)" }', "[states]"]
    for i in species:
        crowding = " - ".join(f"a{i}{j} * N{j}" for j in species)
        lines.append(f'N{i} = {{ initial = "start{i}", rate = "r{i} * N{i} * (1 - {crowding})" }}')
    lines += ["[observe]", *(f'y{i} = "lognormal(log(N{i}), sigma)"' for i in species)]
    return COMMUNITY, lampfit.models.loads("\n".join(lines)), data, [f"y{i}" for i in species], 20, 1


def with_stan(text, counts, best, rates, seeds):
    parts = np.split(best, [rates, rates + counts.shape[1]])
    p, start, sigma = (", ".join(map(str, part)) for part in parts)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.stan").write_text(text)
        counts.to_csv(Path(folder, "data.csv"), index=False)
        Path(folder, "run.R").write_text(
            SCRIPT.format(p=p, start=start, sigma=sigma, seeds=seeds, chains=4 if seeds > 1 else 1)
        )
        printed = subprocess.run(["Rscript", "run.R"], cwd=folder, stdout=subprocess.PIPE, text=True, check=True).stdout
    return [float(line.split()[1]) for line in printed.splitlines() if line.startswith("RATE")]


def with_lampfit(model, data, seed):
    began = time.process_time()
    result = lampfit.fit(model, data, seed=seed, workers=1)
    return result.parameters["ess_bulk"].min() / (time.process_time() - began)


if __name__ == "__main__":
    problems = {"hare-lynx": hare_lynx, "community": community}
    for name in sys.argv[1:] or problems:
        text, model, data, columns, rates, seeds = problems[name]()
        best = lampfit.fit(model, data, workers=1).parameters["estimate"].to_numpy()
        ours = np.median([with_lampfit(model, data, seed) for seed in range(max(seeds, 3))])
        theirs = np.median(with_stan(text, data[columns], best, rates, seeds))
        print(f"{name}: Stan {theirs:,.0f} a second, lampfit {ours:,.0f}: {ours / theirs:.1f} times", flush=True)
