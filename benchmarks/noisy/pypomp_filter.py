"""pypomp's particle filter on ricker or school_flu, for `process_noise.py`: NAME TABLE PARTICLES.

It runs as its manual advises: in single precision, with its own fast samplers, and with replicates side by side.
"""

import sys
import time

import jax
import jax.numpy as jnp
import pandas as pd
import pypomp
from jax.scipy.stats import poisson
from pypomp.random import fast_binomial

REPLICATES = 8


def ricker_start(theta_, key, covars, t0):
    return {"N": 7.0}


def ricker_step(X_, theta_, key, covars, t, dt):
    return {"N": X_["N"] * jnp.exp(theta_["logr"] - X_["N"] + theta_["sigma"] * jax.random.normal(key))}


def ricker_density(Y_, X_, theta_, covars, t):
    return poisson.logpmf(Y_["y"], theta_["phi"] * X_["N"] + 1e-30)


def flu_start(theta_, key, covars, t0):
    return {"S": 762.0, "I": 1.0, "R": 0.0}


def flu_step(X_, theta_, key, covars, t, dt):
    rates = jnp.array([theta_["Beta"] * X_["I"] / 763, theta_["mu_I"], 0.3324675])
    moves = fast_binomial(key, jnp.array([X_["S"], X_["I"], X_["R"]]), -jnp.expm1(-rates * dt))
    return {"S": X_["S"] - moves[0], "I": X_["I"] + moves[0] - moves[1], "R": X_["R"] + moves[1] - moves[2]}


def flu_density(Y_, X_, theta_, covars, t):
    return poisson.logpmf(Y_["B"], theta_["rho"] * X_["R"] + 1e-6)


name, table, particles = sys.argv[1], pd.read_csv(sys.argv[2], index_col="t").astype(float), int(sys.argv[3])
if name == "ricker":
    values, states, steps = {"logr": 3.8, "sigma": 0.3, "phi": 10.0}, ["N"], 1
    parts = ricker_start, ricker_step, ricker_density
else:
    values, states, steps = {"Beta": 3.6029, "mu_I": 2.0011, "rho": 0.9453}, ["S", "I", "R"], 12
    parts = flu_start, flu_step, flu_density
model = pypomp.Pomp(table, pypomp.PompParameters(values), states, 0.0, *parts[:2], dmeas=parts[2], nstep=steps)
for seed in range(2):
    began = time.process_time()
    model.pfilter(particles, key=jax.random.key(seed), reps=REPLICATES)
    found = model.results_history[-1].logLiks.values
print((time.process_time() - began) / REPLICATES, found.mean())
