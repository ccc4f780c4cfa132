"""The docs site. Its home page and contents come from the README, and its API from `__all__`."""

import inspect
import re
import shutil
from collections import defaultdict
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx

import bayes_pp as bp

DOCS = Path(__file__).parent
# A row of the README's table of pages. An empty first cell continues the part above it.
PAGE_ROW = re.compile(r"^\|([^|]*)\| \[([^]]+)\]\(docs/([\w-]+)\.md\) \|", re.M)
PUBLIC = {
    "functions": [name for name in bp.__all__ if inspect.isfunction(getattr(bp, name))],
    "classes": [name for name in bp.__all__ if inspect.isclass(getattr(bp, name))],
    "plots": [f"plots.{name}" for name in bp.plots.__all__],
}

project = html_title = "bayes-pp"
release = bp.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
highlight_language = "none"

default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autosummary_generate = False
napoleon_google_docstring = False
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_math_renderer = "mathml"
html_show_copyright = False
html_show_sourcelink = False


def write_api_pages(app: Sphinx) -> None:
    """A folder for each kind, since some file systems cannot tell Forecast from forecast."""
    shutil.rmtree(DOCS / "api", ignore_errors=True)
    for kind, names in PUBLIC.items():
        folder = DOCS / "api" / kind
        folder.mkdir(parents=True)
        directive = "autoclass:: {}\n   :members:" if kind == "classes" else "autofunction:: {}"
        for name in names:
            body = ".. " + directive.format(f"bayes_pp.{name}")
            (folder / f"bayes_pp.{name}.rst").write_text(rst_page(name, body), encoding="utf-8")
        table = ".. autosummary::\n   :toctree: .\n   :signatures: none\n\n   "
        index = rst_page(kind.title(), table + "\n   ".join(names))
        (folder / "index.rst").write_text(index, encoding="utf-8")


def rst_page(title: str, body: str) -> str:
    return f"{title}\n{'=' * len(title)}\n\n.. currentmodule:: bayes_pp\n\n{body}\n"


def add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """Directives stay out of the Markdown files, which are also read without the site."""
    if page == "api":
        source[0] += toctree(":maxdepth: 2", ":titlesonly:", *(f"api/{k}/index" for k in PUBLIC))
    elif page == "index":
        readme = DOCS.parent / "README.md"
        app.env.note_dependency(readme)
        text, part = readme.read_text(encoding="utf-8"), ""
        parts = defaultdict(list)
        for heading, title, name in PAGE_ROW.findall(text):
            part = heading.strip() or part
            parts[part].append(f"{title} <{name}>")
        source[0] = re.sub(
            r"\]\((LICENSE|CHANGELOG.md)", r"](path:../\1", text.replace("](docs/", "](")
        )
        for part, pages in parts.items():
            source[0] += toctree(":hidden:", f":caption: {part}", *pages)


def toctree(*lines: str) -> str:
    return "\n".join(["", "```{toctree}", *lines, "```", ""])


def link_pages(app: Sphinx, what: str, name: str, obj: Any, options: Any, lines: list[str]) -> None:
    lines[:] = [re.sub(r"docs/([\w-]+)\.md", r":doc:`/\1`", line) for line in lines]


def hide_constructor(
    app: Sphinx, what: str, name: str, obj: Any, *_: Any
) -> tuple[str, str] | None:
    """Only the package builds a result, and its constructor takes private fields."""
    return ("", "") if is_dataclass(obj) and "Parameters\n" not in obj.__doc__ else None


def write_mathml(writer: Any, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so the equations need no script and no network."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    mathml = convert(node.astext(), display=display)
    # Chromium leaves no space after a function's name, or around an ASCII tilde.
    mathml = re.sub(r"<mi>(log|exp)</mi>", r'<mo lspace=".17em" rspace=".17em">\1</mo>', mathml)
    writer.body.append(re.sub(r"<m[io]>(~|&#x0007E;)</m[io]>", "<mo>&sim;</mo>", mathml))
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("builder-inited", write_api_pages)
    app.connect("source-read", add_contents)
    app.connect("autodoc-process-docstring", link_pages)
    app.connect("autodoc-process-signature", hide_constructor)
