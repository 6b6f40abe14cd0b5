"""The reports of equilibria and of a trace."""

from functools import partial

from ..common.words import figure, listed
from ..dynamics.equilibria import Equilibria
from ..dynamics.field import Field
from ..dynamics.portrait import Portrait, portraits
from ..dynamics.trace import Trace
from ..models import Model
from .dynamics_figures import MOST_STATES, multipliers_figure, portrait_figure, roots_figure, trace_figure
from .equations import equations_section
from .page import Block, Chart, Page, Section, Table, repeating

_MOST_SPECTRA = 7


def per_time(model: Model | None) -> str:
    return f"1/{model.time_unit}" if model and model.time_unit else ""


def closing_sections(model: Model | None, command: str) -> list[Section]:
    changed = [f"{name} = {figure(value)}" for name, value in model.changed_values.items()] if model else []
    remark = f"Held in this run: {listed(changed, 30)}." if changed else ""
    return [*([equations_section(model)] if model else []), repeating(command, remark)]


def equilibria_page(result: Equilibria, command: str) -> Page:
    model = result._model
    assert model
    blocks: list[Block] = []
    if result.points:
        spectra = {f"equilibrium {n}": point.eigenvalues for n, point in enumerate(result.points[:_MOST_SPECTRA], 1)}
        name, draw = "eigenvalues", partial(roots_figure, spectra, per_time(model))
        if model.step:
            name, draw = "multipliers", partial(multipliers_figure, spectra)
        where = "outside the unit circle" if model.step else "in the shaded half"
        caption = f"The {name}. One {where} makes an equilibrium unstable."
        caption += f" The first {_MOST_SPECTRA} equilibria are drawn." * (len(result) > _MOST_SPECTRA)
        blocks = [Table(result.table), Chart(name, caption, draw)]
    charts = [
        Chart("_".join(["portrait", *p.names]), _portrait_caption(p, model), partial(portrait_figure, p, result, model))
        for p in portraits(Field(model, result.time), result)
    ]
    sections = [Section("Equilibria", blocks), Section("Phase portraits", charts), *closing_sections(model, command)]
    return Page(f"Equilibria of {model.name}", model.description, result.verdict, result.warnings, sections)


def _portrait_caption(portrait: Portrait, model: Model) -> str:
    if len(portrait.names) == 1 and model.step:
        caption = f"{portrait.names[0]} rises where the map is above the diagonal, and falls where it is below."
    elif len(portrait.names) == 1:
        caption = f"{portrait.names[0]} rises where its rate is above 0, and falls where it is below."
    else:
        arrows = "each step" if model.step else "flow"
        caption = f"Nullclines and the direction of {arrows}; a nullcline that lies along an axis is not drawn."
        if portrait.held:
            held = listed(f"{name} = {figure(value)}" for name, value in portrait.held.items())
            caption += f" They are those of the plane {held}. The run leaves that plane, so it need not follow them."
        else:
            caption += f" The {'grey dots' if model.step else 'thin paths'} start from other states."
    drawn = "Steps" if model.step else "Rates"
    return caption + f" {drawn} are drawn for states that have been constant over the delay." * bool(model.delays)


def trace_page(result: Trace, command: str) -> Page:
    model = result._model
    assert model
    onset = "a flip the states begin to alternate. At a Neimark-Sacker point" if model.step else "a Hopf point"
    caption = (
        f"Each equilibrium as {result.parameter} changes. At a fold two equilibria meet and vanish. At {onset} "
        "an oscillation begins to grow. At a branch point two branches cross, as when a species can first invade."
    )
    caption += f" The first {MOST_STATES} states are drawn." * (len(model.states) > MOST_STATES)
    blocks: list[Block] = [Chart("branches", caption, partial(trace_figure, result, model))]
    if result.changes:
        blocks.append(Table(result.table, "Every point of every branch is in branches.csv."))
    sections = [Section("Branches", blocks), *closing_sections(model, command)]
    title = f"Equilibria of {model.name} along {result.parameter}"
    return Page(title, model.description, result.verdict, result.warnings, sections)
