"""Build the manual with ``sphinx-build -W docs docs/_build``. The build needs no network."""

import inspect
import textwrap

from docutils import nodes
from docutils.statemachine import StringList
from sphinx.ext.napoleon import NumpyDocstring
from sphinx.util.docutils import SphinxDirective

import loctk

project = "loctk"
release = version = loctk.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.mathjax"]
# The pages under figures/ are sections of paper.md.
exclude_patterns = ["_build", "figures/*.md"]
default_role = "py:obj"

myst_enable_extensions = ["amsmath", "colon_fence", "deflist", "dollarmath"]
myst_heading_anchors = 3

autodoc_default_options = {"members": True, "inherited-members": "BaseException,Protocol"}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_google_docstring = False
# Docstrings describe several names in one entry, which these two settings keep together.
napoleon_use_param = False
napoleon_custom_sections = [("Attributes", "params_style")]

html_theme = "alabaster"
html_theme_options = {
    "description": "Local topological markers",
    "page_width": "1100px",
    "fixed_sidebar": False,
}
html_static_path = ["_static"]
html_show_copyright = False


class Registry(SphinxDirective):
    """``.. registry:: lattices`` documents the built-in parts under the names that users know them by."""

    required_arguments = 1

    def run(self):
        kind = self.arguments[0]
        text = f".. data:: {kind}\n\n"
        for name, cls in getattr(loctk, kind).items():
            if cls.__module__.startswith("loctk_builtin"):
                parameters = inspect.signature(cls).parameters.values()
                signature = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
                about = str(NumpyDocstring(inspect.getdoc(cls), self.config))
                text += (
                    f'.. describe:: loctk.{kind}["{name}"]{signature}\n\n{textwrap.indent(about, "   ")}\n\n'
                )
        section = nodes.container()
        self.state.nested_parse(StringList(text.splitlines(), source=f"loctk.{kind}"), 0, section)
        return section.children


def setup(app):
    app.add_directive("registry", Registry)
