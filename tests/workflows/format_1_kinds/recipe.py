"""How the folders here were written, from an empty folder. It is a record, and no test runs it."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd

import lampfit

MODEL = """\
description = "Inflow and decay, on simulated counts"
time_unit = "year"
until = 3

[parameters]
k = { value = 0.5, min = 0, prior = "lognormal(0, 1)", range = [0.25, 1] }
start = { value = 40, min = 0, prior = "lognormal(3.5, 0.5)", range = [30, 50] }
inflow = 2

[states]
N = { initial = "start", rate = "inflow - k * N" }

[observe]
count = "poisson(N)"

[outputs]
left = "final(N)"

[scenarios.closed]
inflow = 0
"""
FOLD = '[parameters]\nh = 0.16\n\n[states]\nN = { initial = 1, rate = "N * (1 - N) - h" }\n'

Path("decay.toml").write_text(MODEL)
Path("fold.toml").write_text(FOLD)
t = np.arange(7) / 2
counts = np.random.default_rng(1).poisson(4 + 36 * np.exp(-t / 2))
pd.DataFrame({"t": t, "count": counts}).to_csv("simulated.csv", index=False)
job, one = {"model": "decay.toml", "data": "simulated.csv", "starts": 2}, {"workers": 1}

lampfit.fit(**job, **one, method="lsq", values={"start": 40}, where="t<3", out="lsq")
lampfit.fit(**job, **one, method="lsq", out="followed")
lampfit.profile("followed", parameters="k", **one)
lampfit.predict("followed", times=[0, 1], **one)
lampfit.predict("followed", times=[2], **one)
lampfit.compare({"free": "followed", "held": lampfit.fit(**job, **one, method="lsq", values={"k": 2})}, **one)
lampfit.calibrate(lampfit.load_run("followed"), sets=10, starts=1, max_steps=16, **one)

sampled, held = lampfit.fit(**job, **one), lampfit.fit(**job, **one, values={"k": 2})
lampfit.profile(sampled, **one, out="profile")
lampfit.predict(sampled, times=[0, 3], scenarios="closed", thresholds="left>12", draws=100, **one, out="predict")
lampfit.compare({"free": sampled, "held": held}, **one, out="compare")
lampfit.calibrate(**job, **one, sets=10, max_steps=16, out="calibrate")

lampfit.sobol("decay.toml", samples=64, second_order=True, **one, out="sobol")
lampfit.morris("decay.toml", samples=8, **one, out="morris")
lampfit.sweep("decay.toml", {"k": [0.25, 0.5], "start": [30, 40]}, values={"inflow": 1}, **one, out="sweep")
lampfit.equilibria("fold.toml", **one, out="equilibria")
lampfit.trace("fold.toml", "h", (0.1, 0.3), **one, out="trace")
lampfit.control("decay.toml", input="inflow", output="N", pid=(2, 1, 0), setpoint=10, **one, out="control")
lampfit.control(transfer="(s + 3) / (s^2 + 2*s + 5)", **one, out="transfer")
goal = {"cost": "inflow", "target": "left >= 20", "samples": 128}
lampfit.schedule("decay.toml", between={"inflow": (0, 40)}, **goal, **one, out="schedule")
lampfit.reproduce("parasites", **one, out="reproduce")

for path in [*Path().rglob("figures")]:
    shutil.rmtree(path)
for path in [*Path().glob("*.*"), *Path().rglob("report.html"), *Path().rglob("*.csv")]:
    if path.exists() and (path.parent == Path() or path.suffix == ".html" or path.stat().st_size > 4000):
        path.unlink()
