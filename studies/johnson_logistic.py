"""The posterior of Johnson, Swink and Brenden 2017."""

import numpy as np
from scipy.special import expit

from .claims import judge
from .findings import Findings, Panel, Plot, banded
from .posteriors import CENTRE, TAIL, draws_of, poorly_sampled, shortest_interval, within
from .runs import fit, model

# The median, and the 95% interval of highest density.
_PUBLISHED = {
    ("a0", "lentic"): (0.876, -0.142, 2.037),
    ("a0", "stream"): (0.930, 0.048, 1.826),
    ("b0", "lentic"): (0.122, -0.325, 0.577),
    ("b0", "stream"): (-0.236, -0.726, 0.236),
}
_HABITATS = ("lentic", "stream")
# Enough for these four. A full fit runs on until the 18 other parameters are as well sampled.
_STEPS = 768


def check(seed: int) -> Findings:
    result = fit(model("johnson_logistic"), "johnson2017", starts=2, max_steps=_STEPS, seed=seed)
    draws = {(name, habitat): draws_of(result, name, habitat=habitat) for name, habitat in _PUBLISHED}
    claims, rule = [], f"the median within {CENTRE:g} posterior standard deviations, and each end within {TAIL:g}"
    for (name, habitat), own in draws.items():
        found, limits = [float(np.median(own)), *shortest_interval(own)], [own.std() * x for x in (CENTRE, TAIL, TAIL)]
        reading = within("{:.3f} ({:.3f}, {:.3f})", _PUBLISHED[name, habitat], found, limits, rule)
        words = f"The {'intercept' if name == 'a0' else 'slope'} in {habitat} habitat: median and 95% HPD interval"
        claims.append(judge(f"{name}_{habitat}", words, reading))
    years = np.linspace(0, 6, 25)
    male = {h: 100 * expit(draws["a0", h][:, None] + draws["b0", h][:, None] * years) for h in _HABITATS}
    year_3 = [float(np.median(male[habitat][:, years == 3])) for habitat in _HABITATS]
    reading = within(
        "{:.3g}% and {:.3g}%", (78, 56), year_3, (1.5, 1.5), "within 1.5 points, for rounding and sampling"
    )
    claims.append(judge("year_3", "Males at year 3, in lentic and stream habitat", reading))
    panel = Panel("", "years from stocking", "% male", [banded(habitat, years, male[habitat]) for habitat in _HABITATS])
    plot = Plot("habitats", "The male share at a typical location: the posterior median and 95% band.", [panel])
    return Findings(claims, [plot], warnings=poorly_sampled(result, [f"{name}[{level}]" for name, level in draws]))
