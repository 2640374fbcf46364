"""Sphinx's settings for the manual. Build it from the repository's root, as docs/install.md says.

The README is the front page, so that the Markdown files' links work on the site as in a checkout.
"""

import inspect
import shutil
import sys
from pathlib import Path

import stmat
from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

DOCS = Path(__file__).parent
sys.path.insert(0, str(DOCS))
import public  # noqa: E402

# The sidebar. A page that is not named here is listed last.
SECTIONS = {
    "Start here": "install tutorials/backtest tutorials/order tutorials/matrix glossary",
    "Forecasting volume": "bars calendars fills special-days day backtest plots command-line methodology",
    "Trading": "orders costs desk runbook nautilus",
    "Matrix series": "models estimators spatial departures",
    "Evidence": "accuracy simulations study speed",
    "Reference": "interface api/index saved-format architecture ../CHANGELOG",
}

project = html_title = "stmat"
release = stmat.__version__
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/**"]
exclude_patterns = [".*", "build", "dist", "python", "rust", "target", "tests"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = myst_dmath_allow_digits = False
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4

default_role = "code"
add_module_names = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
numpydoc_show_class_members = False

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["width.css"]
# MathJax would need the internet whenever a page is read.
html_math_renderer = "mathml"
html_copy_source = html_show_copyright = html_use_modindex = False


def toctree(pages: list[str], *options: str) -> str:
    return "\n".join(["", "", "```{toctree}", *options, "", *pages, "```", ""])


def add_sidebar(app: Sphinx, name: str, source: list[str]) -> None:
    if name != root_doc:
        return
    unlisted = app.env.found_docs - {root_doc}
    for caption, names in SECTIONS.items():
        pages = [f"docs/{page}".removeprefix("docs/../") for page in names.split()]
        if pages := [page for page in pages if page in unlisted]:
            source[0] += toctree(pages, ":hidden:", f":caption: {caption}")
        unlisted = unlisted - set(pages)
    if others := sorted(page for page in unlisted if not page.startswith("docs/api/")):
        source[0] += toctree(others, ":hidden:", ":caption: More")


def entry(name: str, thing: object) -> str:
    """The directive for a function or a class. One that users only receive shows no path or constructor."""
    if not inspect.isclass(thing):
        return f".. autofunction:: {name}\n\n"
    shown = name if "." in name else f"{thing.__module__}.{name}()"
    names = ", ".join(public.members(thing))
    return f".. autoclass:: {shown}\n" + f"   :members: {names}\n" * bool(names) + "\n"


def write_reference() -> None:
    """A page for each name, except in the modules whose entries are all short."""
    groups: dict[str, dict[str, str]] = {}
    for name, thing in (public.exported() | public.returned()).items():
        module = name.rpartition(".")[0]
        page = module if module in ("stmat.exceptions", "stmat.plot", *public.OTHER_MODULES) else name
        pages = groups.setdefault(module if page == name else "stmat", {})
        pages[page] = pages.get(page, "") + entry(name, thing)
    shutil.rmtree(folder := DOCS / "api", ignore_errors=True)
    folder.mkdir()
    index = "API reference\n=============\n\n"
    for module, pages in groups.items():
        title = module or "What those return"
        index += f"{title}\n{'-' * len(title)}\n\n.. toctree::\n   :maxdepth: 1\n\n"
        for page, text in pages.items():
            (folder / f"{page}.rst").write_text(f"{page}\n{'=' * len(page)}\n\n{text}", "utf-8")
            index += f"   {page}\n"
        index += "\n"
    (folder / "index.rst").write_text(index, "utf-8")


def copy_front_page(app: Sphinx, error: Exception | None) -> None:
    if (front := app.outdir / "README.html").exists():
        shutil.copyfile(front, app.outdir / "index.html")


def write_mathml(writer: HTML5Translator, node: nodes.Element) -> None:
    is_block = isinstance(node, nodes.math_block)
    formula = convert(node.astext(), display="block" if is_block else "inline")
    writer.body.append(f"<p>{formula}</p>" if is_block else formula)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    write_reference()
    app.connect("source-read", add_sidebar)
    app.connect("build-finished", copy_front_page)
