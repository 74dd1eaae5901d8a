"""Build the book from the saved notebooks, the manual and the docstrings, as ``make site`` does.

This module is also the Sphinx extension that adapts the pages, so that their files can stay as
JupyterLab and GitHub show them.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.util.docutils import docutils_namespace

from lastmile import __version__
from lastmile.core.errors import InputError
from lastmile.core.locations import find_root

# The parts of the book, and the pages in each. A page that fits two goes in the first.
CONTENTS = {
    "": ["notebooks/00_*.ipynb"],
    "The course": ["notebooks/lessons/*.ipynb", "docs/teaching.md"],
    "Replications and studies": ["notebooks/*.ipynb"],
    "Manual": ["docs/*.md"],
    "Benchmark libraries": ["docs/library/*.md"],
    "API reference": ["docs/reference/*.rst"],
    "Solutions": ["notebooks/lessons/solutions/*.ipynb"],
}
# In a replication report, a code cell with more lines than this is folded away.
MAX_UNFOLDED_LINES = 8
FOLDED_TAGS = {"folded", "parameters", "solution"}
SETTINGS = {
    "project": "lastmile",
    "version": __version__,
    "extensions": [
        "myst_nb",
        "sphinx-mathjax-offline",
        "sphinx.ext.autodoc",
        "sphinx.ext.napoleon",
        __name__,
    ],
    "root_doc": "README",
    "exclude_patterns": [".*", "**/.*", "build"],
    "nb_execution_mode": "off",
    "nb_merge_streams": True,
    "myst_enable_extensions": ["dollarmath", "amsmath"],
    "myst_dmath_double_inline": True,
    "myst_heading_anchors": 3,
    "smartquotes": False,  # It would turn a flag's two hyphens into a dash.
    "default_role": "py:obj",  # A name between backticks in a docstring links to its entry.
    "autodoc_default_options": {"members": True, "inherited-members": "BaseException, tuple"},
    "autodoc_typehints": "description",
    "autodoc_typehints_description_target": "documented",
    "autodoc_member_order": "groupwise",
    "napoleon_google_docstring": False,
    "napoleon_use_ivar": True,
    "python_use_unqualified_type_names": True,
    "toc_object_entries_show_parents": "hide",
    "html_theme": "furo",
    "html_title": "lastmile",
    "html_css_files": ["site.css"],
    "html_show_copyright": False,
    "html_use_index": False,
    "html_copy_source": True,  # So that a page offers its notebook.
    "html_sourcelink_suffix": "",
}


def build(root: Path, site: Path) -> None:
    """Build the book.

    Parameters
    ----------
    root
        The workbook's folder.
    site
        The folder that gets the HTML pages. It is not touched if the build fails.

    Raises
    ------
    InputError
        If a link leads to no page, heading or file, or a docstring's markup is wrong.
    """
    pages = [path.relative_to(root).as_posix() for part in _parts(root).values() for path in part]
    settings = SETTINGS | {
        "include_patterns": ["README.md", *pages],
        "html_static_path": [str(Path(__file__).with_suffix(".css"))],
    }
    with tempfile.TemporaryDirectory() as scratch, docutils_namespace():
        built = Path(scratch, "book")
        trees = Path(scratch, "trees")
        book = Sphinx(root, None, built, trees, "html", settings, None, warningiserror=True)
        book.build()
        if book.statuscode:
            raise InputError("the book has dead links or other faults; see the warnings above")
        shutil.copyfile(built / "README.html", built / "index.html")
        shutil.copytree(built, site, dirs_exist_ok=True)


def _parts(root: Path) -> dict[str, list[Path]]:
    """List the pages of each part. The manual's are in the order of the README's table of them."""
    readme = (root / "README.md").read_text(encoding="utf-8")
    parts: dict[str, list[Path]] = {}
    for title, patterns in CONTENTS.items():
        taken = [path for part in parts.values() for path in part]
        found = [path for pattern in patterns for path in sorted(root.glob(pattern))]
        parts[title] = [path for path in found if path not in taken]

    def place_in_readme(page: Path) -> int:
        position = readme.rfind(f"docs/{page.name}")
        return position if position >= 0 else len(readme)

    parts["Manual"].sort(key=place_in_readme)
    return parts


def setup(app: Sphinx) -> dict[str, bool]:
    """Register this module as an extension of the Sphinx `app`."""
    app.connect("source-read", _adapt_page)
    return {"parallel_read_safe": True}


def _adapt_page(app: Sphinx, name: str, source: list[str]) -> None:
    """Change a page's text, which Sphinx passes as the one item of `source`."""
    if name == "README":
        source[0] += _tables_of_contents(Path(app.srcdir))
    elif name.startswith("notebooks/"):
        source[0] = _adapt_notebook(name, source[0])


def _tables_of_contents(root: Path) -> str:
    text = ""
    for title, paths in _parts(root).items():
        if paths:
            caption = f":caption: {title}\n" if title else ""
            pages = "\n".join(path.relative_to(root).with_suffix("").as_posix() for path in paths)
            text += f"\n```{{toctree}}\n:hidden:\n{caption}\n{pages}\n```\n"
    return text


def _adapt_notebook(name: str, text: str) -> str:
    notebook = json.loads(text)
    notebook["metadata"]["language_info"] = {"name": "python", "pygments_lexer": "python"}
    if "/solutions/" in name:  # Otherwise a search would find two pages with one title.
        title = notebook["cells"][0]
        title["source"] = "".join(title["source"]).replace("# ", "# Solved: ", 1)
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            _adapt_code_cell(cell, is_report=name.count("/") == 1)
    return json.dumps(notebook)


def _adapt_code_cell(cell: dict[str, Any], is_report: bool) -> None:
    """Fold long code away, so that a reader sees the results, and keep the pictures' alt texts."""
    tags = cell["metadata"].setdefault("tags", [])
    is_long = is_report and len(cell["source"]) > MAX_UNFOLDED_LINES
    if is_long or FOLDED_TAGS & set(tags):
        tags.append("hide-cell" if "solution" in tags else "hide-input")
    for output in cell["outputs"]:
        alt_text = output.get("metadata", {}).get("image/png", {}).get("alt")
        if alt_text:
            cell["metadata"]["mystnb"] = {"image": {"alt": alt_text}}


def main() -> None:
    """Build the book of the workbook that we are in, into ``build/site``."""
    try:
        root = find_root()
        build(root, root / "build" / "site")
    except InputError as error:
        sys.exit(str(error))
    print("Open build/site/index.html")


if __name__ == "__main__":
    # Under its real name, this module is one that other processes can import.
    from lastmile.workbook import site

    site.main()
