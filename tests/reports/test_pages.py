import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd

import lampfit
from lampfit.models.evaluate import evaluate
from lampfit.models.graph import names_in
from lampfit.models.parser import parse
from lampfit.reports.equations import typeset

HOSTILE = ["<script>alert(1)</script>", "$x^$ and $", "=cmd|calc", "../../up"]


def test_users_text_stays_text(tmp_path):
    model = lampfit.models.loads(
        'description = "<b>bold</b>"\n[parameters]\nm = { value = 1, by = "site", prior = "normal(0, 9)", '
        'unit = "$_$" }\n'
        '[observe]\n"../y/$" = "normal(m * t, 1)"\n[outputs]\n"=1+1" = "m"'
    )
    data = pd.DataFrame({"site": HOSTILE * 2, "t": np.repeat([1, 2], 4), "../y/$": np.arange(8.0)})
    result = lampfit.fit(model, data, starts=1, workers=1, out=tmp_path / "run")
    lampfit.predict(result, times=[1, 2])
    page = (tmp_path / "run" / "report.html").read_text()
    assert "<script" not in page and "<b>bold" not in page and "&lt;script&gt;" in page
    assert "<script" not in result._repr_html_()
    assert {axes.get_title() for axes in lampfit.figures(result)["fit_../y/$"].axes} == set(HOSTILE)
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
    for path in (tmp_path / "run").rglob("*.csv"):
        assert not re.search(r'(^|,)"?=', path.read_text(), re.M), path
    assert lampfit.load_run(tmp_path / "run").summary == result.summary


def test_shares_are_drawn_as_shares_with_their_counts_on_labelled_axes():
    result = lampfit.fit("fourier_game", "johnson2017", method="lsq", starts=1, workers=1)
    lentic, stream = lampfit.figures(result)["fit_males"].axes
    assert (lentic.get_title(), stream.get_xlabel(), lentic.get_ylabel()) == (
        "lentic",
        "time (years)",
        "males (share of the sample)",
    )
    assert lentic.figure._repr_png_().startswith(b"\x89PNG")
    assert "33/53" in [text.get_text() for text in stream.texts]
    assert np.isclose(stream.collections[-1].get_offsets()[:, 1], 33 / 53).any()


def read_back(element):
    """MathML as a reader sees it: only fractions, powers and roots group without brackets."""
    parts = [read_back(child) for child in element]
    forms = {"mfrac": "(({})/({}))", "msup": "(({})^({}))", "msqrt": "sqrt(" + "{}" * len(parts) + ")"}
    if element.tag == "msup" and len(element[0]) > 1 and element[0][0].tag != "mi":
        return f"{parts[0]}^({parts[1]})"
    text = (element.text or "").translate({ord("·"): "*", ord("≤"): "<=", ord("≠"): "!=", ord("−"): "-"})
    return forms[element.tag].format(*parts) if element.tag in forms else " ".join([text, *parts]).strip()


def catalogue_formulas():
    for model in map(lampfit.models.load, lampfit.models.catalogue()):
        yield from (own.text for own in [*model.definitions.values(), *(state.law for state in model.states.values())])


def test_typeset_equations_mean_what_the_file_says():
    tricky = [
        "a - (b - c)",
        "a - (b + c) * d",
        "-(a + b)",
        "a / (b * c) / d",
        "a * -b",
        "(a^b)^c - a^b^c",
        "(-a)^2 - -a^2",
        "a / (b / c)",
    ]
    tricky += [
        "1 / a - 2 * (3 - b)",
        "a - -1.5 * b",
        "(a < b) * c",
        "sqrt(a + b) / 2",
        "a^-1 + (a / b)^2 * (a * b)^c",
        "(-2)^2 * a - a + a / a",
    ]
    random = np.random.default_rng(0)
    for text in [*tricky, *(text for text in catalogue_formulas() if "lag" not in text and len(text) < 300)]:
        node = parse(text, "test")
        markup = typeset(node, text)
        shown = read_back(ElementTree.fromstring(f"<mrow>{markup}</mrow>"))
        values = {name: random.uniform(0.5, 1.5, 5) for name in [*names_in(node), "t"]}
        np.testing.assert_allclose(
            evaluate(parse(shown, text), values), evaluate(node, values), rtol=1e-7, err_msg=f"{text} as {shown}"
        )
