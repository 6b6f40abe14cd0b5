"""How Sphinx makes docs/api.md from the docstrings. Run: make api-page"""

import re

from docutils import nodes

root_doc = "api"
extensions = ["sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_markdown_builder"]
default_role = "literal"
highlight_language = "pycon"
add_module_names = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
# Without an index there are no cross-references, whose anchors a git host would not have.
autodoc_default_options = {"no-index": True}
napoleon_use_param = False
napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]
smartquotes = False


def plain_rubrics(app, what, name, obj, options, lines):
    """In Markdown, "Examples" would be a heading of the same rank as the function that it belongs to."""
    lines[:] = [re.sub(r"^\.\. rubric:: (.*)", r"**\1:**", line) for line in lines]


def plain_stars(app, tree):
    """The Markdown builder would drop the * before keyword-only arguments, which Sphinx marks as an abbreviation."""
    for star in list(tree.findall(nodes.abbreviation)):
        star.replace_self(nodes.Text(star.astext()))


def setup(app):
    app.connect("doctree-read", plain_stars)
    app.connect("autodoc-process-docstring", plain_rubrics, priority=900)
