"""The problems, one theme to a file."""

from ..harness import Problem
from . import follow_ups, limits, posteriors, rankings, shapes, solver, walls, well_posed

PROBLEMS = {
    problem.name: problem
    for theme in (solver, rankings, well_posed, walls, limits, shapes, posteriors, follow_ups)
    for problem in vars(theme).values()
    if isinstance(problem, Problem)
}
