"""Sphinx's settings. scripts/build_docs.py runs it."""

import re

project = "fieldzoo"
copyright = "2026, the fieldzoo authors"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = "fieldzoo"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # make notebooks runs them
smartquotes = False  # or --flag would begin with a dash
default_role = "code"
autodoc_typehints = "none"
napoleon_custom_sections = ["Model", ("Columns", "params_style")]


def _as_preformatted(app, what, name, obj, options, lines):
    """An indented block after a blank line holds equations or code, and keeps its layout."""
    text = re.sub(r"(?m)^(\S.*)\n\n(?=    )", r"\1\n\n::\n\n", "\n".join(lines))
    lines[:] = text.split("\n")


def setup(app):
    app.connect("autodoc-process-docstring", _as_preformatted, priority=100)
