"""Effective samples per second on hare-lynx, beside Stan with a dense metric. It needs R with rstan and Boost.

    python benchmarks/stan.py

Both run on one core, and compiling is not counted. Stan's time is its warm-up and sampling, in four chains that start
at the best fit. lampfit's includes its search and its checks.
"""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import lampfit

SEEDS = 5
MODEL = """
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
SCRIPT = f"""
library(rstan)
model <- stan_model("model.stan", boost_lib = "/usr/include")
data <- list(times = 1:20, counts = as.matrix(read.csv("data.csv")))
best <- function() list(p = c(0.54, 0.027, 0.8, 0.024), start = c(34, 5.9), sigma = c(0.23, 0.23))
for (seed in 1:{SEEDS}) {{
  fit <- sampling(model, data, seed = seed, init = best, warmup = 500, iter = 2500, refresh = 0,
                  control = list(metric = "dense_e"))
  cat("RATE", min(apply(as.array(fit)[, , 1:8], 3, ess_bulk)) / sum(get_elapsed_time(fit)), "\\n")
}}
"""


def with_stan():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.stan").write_text(MODEL)
        lampfit.datasets.load("hewitt1921")[["hare", "lynx"]].to_csv(Path(folder, "data.csv"), index=False)
        Path(folder, "run.R").write_text(SCRIPT)
        printed = subprocess.run(["Rscript", "run.R"], cwd=folder, stdout=subprocess.PIPE, text=True, check=True).stdout
    return [float(line.split()[1]) for line in printed.splitlines() if line.startswith("RATE")]


def with_lampfit(seed):
    began = time.process_time()
    result = lampfit.fit("lotka_volterra", "hewitt1921", seed=seed, workers=1)
    return result.parameters["ess_bulk"].min() / (time.process_time() - began)


if __name__ == "__main__":
    theirs = np.median(with_stan())
    with_lampfit(0)
    ours = np.median([with_lampfit(seed) for seed in range(SEEDS)])
    print(f"Effective samples per second: Stan {theirs:,.0f}, lampfit {ours:,.0f}: {ours / theirs:.1f} times")
