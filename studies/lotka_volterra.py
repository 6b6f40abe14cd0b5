"""The reference posterior of Stan's predator-prey case study, from posteriordb."""

from .claims import judge
from .findings import Findings, Panel, Plot, series
from .posteriors import CENTRE, draws_of, poorly_sampled, within
from .runs import fit, model

# Mean and standard deviation.
_PUBLISHED = {
    "alpha": (0.54686, 0.06305),
    "beta": (0.02775, 0.00415),
    "gamma": (0.80010, 0.08937),
    "delta": (0.02409, 0.00353),
    "hare0": (34.035, 2.917),
    "lynx0": (5.936, 0.531),
    "sigma_hare": (0.24806, 0.04326),
    "sigma_lynx": (0.25102, 0.04359),
}


def check(seed: int) -> Findings:
    result = fit(model("lotka_volterra"), "hewitt1921", starts=8, seed=seed)
    claims, rule = [], f"each within {CENTRE:g} of the published standard deviation"
    for name, published in _PUBLISHED.items():
        draws = draws_of(result, name)
        reading = within("{:.5g} ± {:.4g}", published, [draws.mean(), draws.std()], [CENTRE * published[1]] * 2, rule)
        claims.append(judge(name, f"The posterior mean and standard deviation of {name}", reading))
    panels = []
    for animal, curve in result.fitted.curves.groupby("observation"):
        points = result.fitted.points[result.fitted.points["observation"] == animal]
        lines = [
            series("fit", *(curve[column] for column in ("x", "median", "lower", "upper"))),
            series("pelts", points["x"], points["observed"], points=True),
        ]
        panels.append(Panel(str(animal), "year", "thousand pelts", lines))
    plot = Plot("fit", "The posterior median and 95% band of the model's curve.", panels)
    return Findings(claims, [plot], warnings=poorly_sampled(result, list(_PUBLISHED)))
