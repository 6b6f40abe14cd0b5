"""Sample seeded random hierarchies, and compare the draws with closed forms and quadrature.

    python benchmarks/hierarchies.py [--count N] [--first SEED]

Even seeds nest normal or lognormal effects under an estimated spread. Odd seeds nest any families, cut at random.
The exit status is 1 if a run says that it has converged and is wrong.
"""

import argparse
import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

import lampfit

# The largest gap between the draws' distribution function and the exact one that chance explains.
MOST_GAP = 0.035
SHARES = np.linspace(0.02, 0.98, 25)
# The prior's text, its bounds and its distribution, for a parent's value v.
FAMILIES = {
    "normal": ("normal({v}, 0.4)", 0, lambda v: stats.norm(v, 0.4)),
    "lognormal": ("lognormal(log({v}), 0.7)", None, lambda v: stats.lognorm(0.7, scale=v)),
    "student_t": ("student_t(4, {v}, 0.3 * {v})", 0, lambda v: stats.t(4, v, 0.3 * v)),
    "cauchy": ("cauchy(0.5, {v})", 0, lambda v: stats.cauchy(0.5, v)),
    "gamma": ("gamma(3, 3 / {v})", None, lambda v: stats.gamma(3, scale=v / 3)),
    "exponential": ("exponential(1 / {v})", None, lambda v: stats.expon(scale=v)),
    "beta": ("beta(3, 1 + 1 / ({v} + 0.1))", None, lambda v: stats.beta(3, 1 + 1 / (v + 0.1))),
    "uniform": ("uniform({v} / 3, 3 * {v})", None, lambda v: stats.uniform(v / 3, 3 * v - v / 3)),
    "loguniform": ("loguniform({v} / 4, 4 * {v})", None, lambda v: stats.loguniform(v / 4, 4 * v)),
}
# The spread's prior and bounds, the standard deviation that it gives, and its distribution.
SPREADS = [
    ('prior = "gamma(0.001, 0.001)"', "1 / sqrt(spread)", lambda x: x**-0.5, stats.gamma(0.001, scale=1000)),
    ('min = 0, prior = "cauchy(0, 1)"', "spread", lambda x: x, stats.halfcauchy()),
    ('prior = "loguniform(0.01, 20)"', "spread", lambda x: x, stats.loguniform(0.01, 20)),
    ('min = 0.3, max = 3, prior = "normal(0, 1)"', "spread", lambda x: x, stats.truncnorm(0.3, 3)),
]


@dataclass(frozen=True)
class Hierarchy:
    parameters: list[str]
    observe: str
    data: pd.DataFrame
    # The exact posterior distribution function of each named parameter's first copy.
    cdfs: dict

    def gap(self, **options):
        """Whether the run converged, and the largest gap between a distribution function of its draws and the truth."""
        model = lampfit.models.loads("\n".join(["[parameters]", *self.parameters, "[observe]", self.observe]))
        result = lampfit.fit(model, self.data, workers=1, **options)
        gaps = []
        for name, cdf in self.cdfs.items():
            draws = result.posterior["posterior"][name].values
            gaps.append(np.abs(cdf(np.quantile(draws.reshape(*draws.shape[:2], -1)[..., 0], SHARES)) - SHARES).max())
        return result.converged, max(gaps)


def groups(depth, rows):
    """Each level splits the groups of the level above in two, as far as the rows go."""
    return np.array([np.arange(rows) * min(2 ** (level + 1), rows) // rows for level in range(depth)])


def table(members, y):
    return pd.DataFrame({f"level{i}": [f"g{group}" for group in own] for i, own in enumerate(members)} | {"y": y})


def normal_hierarchy(seed):
    """Given the spread everything is jointly normal, on the log scale if lognormal. The spread is summed out."""
    random = np.random.default_rng(seed)
    depth, is_log, error = random.integers(1, 4), random.random() < 0.5, random.choice([0.1, 0.5, 1.5])
    text, formula, sd_of, prior = SPREADS[seed // 2 % len(SPREADS)]
    members = groups(depth, 6)
    members[-1] = np.arange(6)
    y, sds, free = random.normal(0.5, 1.2, 6), random.uniform(0.5, 2, depth).round(2), random.integers(depth)
    family, link = ("lognormal", "log({})") if is_log else ("normal", "{}")
    lines, parent = ['mean = { value = 0, prior = "normal(0, 2)" }', f"spread = {{ value = 1, {text} }}"], "mean"
    for level in range(depth):
        sd = formula if level == free else sds[level]
        lines.append(f'x{level} = {{ value = 1, by = "level{level}", prior = "{family}({parent}, {sd})" }}')
        parent = link.format(f"x{level}")

    edges = np.geomspace(1e-9, 1e5, 3000)
    spreads = np.sqrt(edges[1:] * edges[:-1])
    variances = np.where(np.arange(depth) == free, sd_of(spreads)[:, None] ** 2, sds**2)
    together = members[:, :, None] == members[:, None]
    covariance = 4 + np.einsum("sl,lij->sij", variances, together) + error**2 * np.eye(6)
    inverse = np.linalg.inv(covariance)
    weights = np.diff(prior.cdf(edges)) * np.exp(-(y @ inverse @ y + np.linalg.slogdet(covariance)[1]) / 2)
    weights /= weights.sum()

    def effect(levels):
        shared = 4 + variances[:, :levels] @ together[:levels, 0]
        mean = np.einsum("si,sij,j->s", shared, inverse, y)
        sd = np.sqrt(np.maximum(shared[:, 0] - np.einsum("si,sij,sj->s", shared, inverse, shared), 1e-9))
        return lambda x: stats.norm.cdf((np.log(x) if is_log and levels else x)[:, None], mean, sd) @ weights

    cdfs = {"spread": lambda x: np.interp(x, edges[1:], weights.cumsum()), "mean": effect(0)}
    cdfs |= {f"x{level}": effect(level + 1) for level in range(depth)}
    return Hierarchy(lines, f'y = "{family}({parent}, {error})"', table(members, np.exp(y) if is_log else y), cdfs)


def cut_hierarchy(seed, names=None):
    """Positive values of any families, each the parent of the next. Belief propagation on a grid sums them out."""
    random = np.random.default_rng(seed)
    names = names or random.choice(list(FAMILIES), random.integers(2, 5))
    edges = np.unique(np.concatenate([np.geomspace(1e-4, 1e3, 900), [0.2, 0.3, 0.9, 1, 3]]))
    middles, edges = np.sqrt(edges[1:] * edges[:-1]), np.concatenate([[0], edges[1:-1], [np.inf]])
    members, error = groups(len(names) - 1, 4), random.choice([0.2, 1.0])
    y, lines, steps = np.exp(random.normal(-0.6, 0.3, 4)), [], []
    for level, name in enumerate(names):
        text, least, frozen = FAMILIES[name]
        lower, upper = random.choice([least, 0.2, 0.3]), random.choice([None, 0.9, 3])
        fields = [f"{key} = {bound}" for key, bound in (("min", lower), ("max", upper)) if bound is not None]
        fields += [f'by = "level{level - 1}"'] * (level > 0)
        fields.append(f'prior = "{text.format(v=f"x{level - 1}" if level else 0.6)}"')
        lines.append(f"x{level} = {{ value = 0.5, {', '.join(fields)} }}")
        own, cuts = frozen(middles[:, None] if level else np.full((1, 1), 0.6)), np.clip(edges, lower, upper or np.inf)
        with np.errstate(divide="ignore"):
            below, above = own.cdf(cuts), own.sf(cuts)
        mass = np.where(below[:, 1:] < 0.5, np.diff(below), -np.diff(above))
        steps.append(mass / np.maximum(mass.sum(axis=1, keepdims=True), 1e-300))

    def own_data(level, rows, skip=0):
        """The likelihood of these rows at each value of their parameter, leaving out its first `skip` children."""
        if level == len(members):
            return stats.norm.pdf(np.log(y[rows])[:, None], np.log(middles), error).prod(axis=0)
        children = [rows & (members[level] == group) for group in np.unique(members[level][rows])[skip:]]
        return np.prod([np.ones(len(middles)), *(steps[level + 1] @ own_data(level + 1, c) for c in children)], axis=0)

    cdfs, outside, rows = {}, np.ones(1), np.ones(4, dtype=bool)
    for level, step in enumerate(steps):
        outside, rows = outside @ step, members[level - 1] == 0 if level else rows
        total = np.cumsum(outside * own_data(level, rows))
        cdfs[f"x{level}"] = lambda x, total=total: np.interp(x, edges[1:-1], total[:-1] / total[-1])
        outside = outside * own_data(level, rows, skip=1)
    return Hierarchy(lines, f'y = "lognormal(log(x{len(members)}), {error})"', table(members, y), cdfs)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=60)
    parser.add_argument("--first", type=int, default=0)
    arguments, outcomes = parser.parse_args(), []
    for seed in range(arguments.first, arguments.first + arguments.count):
        hierarchy = (cut_hierarchy if seed % 2 else normal_hierarchy)(seed)
        converged, gap = hierarchy.gap(starts=8, max_steps=4096)
        outcomes.append("not converged" if not converged else "right" if gap < MOST_GAP else "wrong")
        print(f"{seed:3}  {outcomes[-1]:13}  largest gap {gap:.3f}", flush=True)
        if outcomes[-1] != "right":
            print(*hierarchy.parameters, hierarchy.observe, sep="\n", flush=True)
    print(", ".join(f"{outcomes.count(word)} {word}" for word in ("right", "not converged", "wrong")))
    sys.exit("wrong" in outcomes)


if __name__ == "__main__":
    main()
