"""Sphinx's settings. `make docs` builds the site into build/docs.

The pages are plain Markdown, so that they read well in the repository too. What only a site needs
is added while they are read: the navigation from the lists in index.md, and the docstrings in
api.md.
"""

import re
import sys
import tomllib
from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

DOCS = Path(__file__).parent
sys.path.insert(0, str(DOCS))

project = "vppsim"
author = copyright = "The vppsim authors"
release = tomllib.loads((DOCS.parent / "pyproject.toml").read_text("utf-8"))["project"]["version"]

extensions = ["myst_parser", "sphinx.ext.mathjax", "sphinx-mathjax-offline", "api_reference"]
source_suffix = {".md": "markdown"}
highlight_language = "text"
smartquotes = False  # They would turn the dashes of an option such as --set into one.

# Equations and anchors as GitHub reads them. So two prices in dollars make no equation.
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = False
myst_dmath_double_inline = True
myst_fence_as_directive = ["math"]
myst_heading_anchors = 6

add_module_names = False
toc_object_entries_show_parents = "hide"
maximum_signature_line_length = 88

html_theme = "furo"
html_title = f"vppsim {release}"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = False


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Each heading of index.md is a group, and each item of its list that starts with a link."""
    if page != "index":
        return
    for group in re.split(r"^## ", source[0], flags=re.MULTILINE)[1:]:
        caption = group.partition("\n")[0]
        pages = re.findall(r"^- \[(.+?)\]\(([\w-]+)\.md\)", group, re.MULTILINE)
        entries = "\n".join(f"{title} <{name}>" for title, name in pages)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def use_whole_mathjax(app: Sphinx) -> None:
    """This build of it holds its fonts and every extension, so it fetches nothing."""
    app.config.mathjax_path = "mathjax/tex-svg-full.js"


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("builder-inited", use_whole_mathjax)
    app.connect("source-read", add_navigation)
