"""Write the page and the figure of each catalogue model, from its file. Text below a page's marker line is kept.

Run: python docs/write_model_pages.py
"""

import hashlib
from collections.abc import Iterable, Sequence
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

import lampfit
from lampfit.engine.simulation import default_times
from lampfit.models import Model
from lampfit.models.model import Parameter
from lampfit.reports.style import BLUE, STYLE, few_ticks, labelled, panels

FOLDER = Path(__file__).parent / "models"
MARKER = (
    "<!-- docs/write_model_pages.py writes the text above this line from the model file, and keeps what is below. -->"
)
_MOST_LINES = 40
# The runs that are drawn of a model with random values.
_PATHS = 12


def plain(text: str) -> str:
    """Outside code, Markdown would take a pair of products for emphasis."""
    return text if "`" in text else text.replace("*", "\\*")


def table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(map(plain, line))} |" for line in [headers, ["---"] * len(headers), *rows])


def equations(model: Model) -> str:
    lines = []
    for name, state in model.states.items():
        noise = f"  +  noise of strength {state.noise.text}" if state.noise else ""
        change = f"{name}(t + {model.step:g})" if model.step else f"d{name}/dt"
        lines += [f"{change} = {state.law.text}{noise}", f"{name}(0) = {state.initial.text}"]
    lines += [f"{name} ~ {own.text}, drawn afresh at each step" for name, own in model.random.items()]
    # In the file's order, which is the one that its author chose to explain it in.
    for name in sorted(model.definitions, key=lambda name: model.text.find(f"\n{name} = ")):
        lines.append(f"{name} = {model.definitions[name].text.strip()}")
    observed = [f"{name} ~ {density.text}" for name, density in model.observations.items()]
    text = "```text\n" + "\n".join([*lines, "", "# Data columns", *observed]).strip() + "\n```"
    return (
        text
        if len(lines) <= _MOST_LINES
        else f"<details><summary>{len(lines)} formulas</summary>\n\n{text}\n\n</details>"
    )


def parameter_row(parameter: Parameter) -> list[str]:
    prior = f"`{parameter.prior.text}`" if parameter.prior else ""
    use = "held" if parameter.fixed else f"{prior}, by {parameter.by}" if parameter.by else prior
    use += f", if the data have {parameter.needs}" if parameter.needs else ""
    spread = "{:g} to {:g}".format(*parameter.range) if parameter.range else ""
    value = f"{parameter.value:.7g}"
    return [f"`{parameter.name}`", parameter.description, value, parameter.unit, parameter.source, use, spread]


def own_parameters(model: Model) -> list[Parameter]:
    """Without those that stand in for inputs."""
    return [parameter for name, parameter in model.parameters.items() if name not in model.inputs]


def first_with_range(model: Model) -> Parameter:
    return next(parameter for parameter in model.parameters.values() if parameter.range)


def generated(model: Model) -> str:
    named = {**model.states, **{name: formula for name, formula in model.definitions.items() if formula.description}}
    named |= model.random
    if model.states:
        middle = model.until / 2 // model.step * model.step if model.step else model.until / 2
        shown, command = "over time", f"simulate --model {model.name} --times 0,{middle:g},{model.until:g}"
    else:
        varied = first_with_range(model).name
        shown, command = f"along {varied}", f"sweep --model {model.name} --vary {varied}"
    parts = [
        f"# {model.name}",
        f"{model.description}.",
        f"Source: {model.source}." + (f" Time is in {model.time_unit}s." if model.time_unit else ""),
        f"![{model.name} {shown}, at the file's values]({model.name}.png)",
        f"```sh\nlampfit {command}\n```",
        "## Equations",
        equations(model),
        table(["name", "meaning", "unit"], ([f"`{n}`", v.description, v.unit] for n, v in named.items()))
        if named
        else "",
        table(["output", "formula", "unit"], ([f"`{n}`", f"`{v.text}`", v.unit] for n, v in model.outputs.items())),
        "## Parameters",
        table(
            ["name", "meaning", "value", "unit", "source of the value", "prior", "range"],
            map(parameter_row, own_parameters(model)),
        ),
    ]
    if model.inputs:
        rows = [
            [f"`{name}`", own.description, f"{model.values[name]:g}", own.unit] for name, own in model.inputs.items()
        ]
        parts += ["## Inputs", table(["data column", "meaning", "value with no table", "unit"], rows)]
    if model.scenarios:
        rows = [
            [
                f"`{name}`",
                scenario.description,
                ", ".join(f"{key} = {value:g}" for key, value in scenario.values.items()),
            ]
            for name, scenario in model.scenarios.items()
        ]
        parts += ["## Scenarios", table(["name", "meaning", "values"], rows)]
    if model.notes:
        parts += [
            "## Departures from print, and cautions",
            "\n".join(f"- {plain(note)}" for note in model.notes),
        ]
    return "\n\n".join([*filter(None, parts), MARKER])


def page(model: Model) -> str:
    path = FOLDER / f"{model.name}.md"
    kept = path.read_text(encoding="utf-8").partition(MARKER)[2] if path.exists() else ""
    return generated(model) + (kept or "\n")


def index(models: Iterable[Model]) -> str:
    def sources(model: Model) -> Iterable[str]:
        kinds = [parameter.source.partition(":")[0] for parameter in own_parameters(model)]
        return (str(kinds.count(kind)) for kind in ("printed", "fitted", "assumed"))

    rows = ([f"[{model.name}]({model.name}.md)", model.description, *sources(model)] for model in models)
    parts = [
        "# The catalogue",
        "Each model is a file like any user's: `lampfit models NAME` prints it, ready to copy and edit. Every value "
        "is\nmarked as printed by its study, fitted to data, or assumed. A fit estimates the parameters that are not "
        "held,\nand sensitivity analysis uses the ranges. [Reproduce](../reproduce.md) checks the studies' claims.",
        table(["model", "what it is", "printed", "fitted", "assumed"], rows),
        "`python docs/write_model_pages.py` writes these pages from the model files.\n",
    ]
    return "\n\n".join(parts)


def fingerprint(model: Model) -> str:
    """Of what decides the figure. It is stored in the image, whose pixels differ between versions of matplotlib."""
    decisive = (equations(model), model.values, model.until, [output.text for output in model.outputs.values()])
    return hashlib.sha256(repr(decisive).encode()).hexdigest()


def draw(model: Model) -> Figure:
    if names := list(model.states):
        x, label = default_times(model, model.until, 601), labelled("t", model.time_unit)
        runs = lampfit.simulate(model, x, paths=_PATHS if model.random else 1, workers=1)
        found = runs.transpose(..., "draw")
    else:
        parameter, names = first_with_range(model), list(model.outputs)
        x, label = np.linspace(*parameter.range, 101), labelled(parameter.name, parameter.unit)
        found = lampfit.sweep(model, {parameter.name: x}, workers=1).grid
    figure, all_axes = panels(len(names), 4 if len(names) == 4 else 3, 1.8)
    for axes, name in zip(all_axes, names, strict=True):
        about = model.states.get(name) or model.outputs[name]
        axes.plot(x, found[name], color=BLUE, **({"lw": 0.7, "alpha": 0.6} if model.random else {}))
        axes.set(xlabel=label, ylabel=about.unit, title=name)
        few_ticks(axes)
    return figure


def main() -> None:
    models = [lampfit.models.load(name) for name in lampfit.models.catalogue()]
    (FOLDER / "README.md").write_text(index(models), encoding="utf-8")
    for model in models:
        (FOLDER / f"{model.name}.md").write_text(page(model), encoding="utf-8")
        image = FOLDER / f"{model.name}.png"
        if not (image.exists() and fingerprint(model).encode() in image.read_bytes()):
            with matplotlib.rc_context(STYLE):
                draw(model).savefig(image, dpi=80, metadata={"Software": None, "Comment": fingerprint(model)})


if __name__ == "__main__":
    main()
