"""Sphinx's settings. The pages load nothing from the network: formulas become MathML as the site is built."""

import inspect
import re

from docutils import nodes
from latex2mathml.converter import convert

import gamtables as gt

project = html_title = "gamtables"
release = gt.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath", "html_image"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
nb_execution_mode = "off"
smartquotes_action = "D"  # dashes only: quotation marks are often those of a Python string

add_module_names = False
autodoc_typehints = "none"
autosummary_generate = False
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
html_copy_source = html_show_copyright = False
html_show_search_summary = False  # a browser does not let a page on disk read the others


def inline_formula(translator, node):
    translator.body.append(convert(node.astext()))
    raise nodes.SkipNode


def displayed_formula(translator, node):
    translator.body.append(f'<div class="formula">{convert(node.astext(), display="block")}</div>')
    raise nodes.SkipNode


def list_models(app, kind, name, subject, options, lines):
    """``fit`` and ``model`` give a line to each model's options, which reStructuredText reads only as a list."""
    model_line = re.compile(r'^ {8}("\w+", )``(gamtables[\w.]+)``', re.MULTILINE)
    lines[:] = model_line.sub(r"\n        *   \1:class:`~\2`", "\n".join(lines)).split("\n")


def add_defaults(app, kind, name, subject, options, lines):
    """Show the default of each option beside its description."""
    described = [line.split(":")[1].removeprefix("param ") for line in lines if line.startswith(":param ")]
    if not described or not callable(subject):
        return
    first = next(index for index, line in enumerate(lines) if line.startswith(":param "))
    for parameter in inspect.signature(subject).parameters.values():
        default = parameter.default
        if parameter.name in described and isinstance(default, str | int | float | tuple) and default != ():
            lines.insert(first, f":type {parameter.name}: default {default!r}")


def setup(app):
    app.add_html_math_renderer("mathml", (inline_formula, None), (displayed_formula, None))
    app.connect("autodoc-process-docstring", list_models, priority=400)
    app.connect("autodoc-process-docstring", add_defaults, priority=600)  # after napoleon has written the fields
