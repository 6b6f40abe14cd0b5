"""The manual's model pages are those that the model files give."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

import lampfit

pages = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "docs" / "write_model_pages.py")))
MODELS = {name: lampfit.models.load(name) for name in lampfit.models.catalogue()}
CURE = "Run: python docs/write_model_pages.py"


@pytest.mark.parametrize("name", MODELS)
def test_the_page_and_its_figure_are_up_to_date(name):
    assert (pages.FOLDER / f"{name}.md").read_text(encoding="utf-8").startswith(pages.generated(MODELS[name])), CURE
    assert pages.fingerprint(MODELS[name]).encode() in (pages.FOLDER / f"{name}.png").read_bytes(), CURE


def test_the_index_lists_the_catalogue_and_no_page_is_left_over():
    assert (pages.FOLDER / "README.md").read_text(encoding="utf-8") == pages.index(MODELS.values()), CURE
    assert {path.stem for path in pages.FOLDER.iterdir()} == {"README", *MODELS}


def test_a_changed_model_changes_its_page_and_keeps_the_written_part():
    changed = MODELS["feedback_logistic"].with_values({"sigma": 0.123})
    page = pages.page(changed)
    assert "| 0.123 |" in page and "Cheboygan River" in page.partition(pages.MARKER)[2]
    assert pages.fingerprint(changed) != pages.fingerprint(MODELS["feedback_logistic"])
