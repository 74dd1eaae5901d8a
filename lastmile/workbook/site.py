"""Build the book from the saved notebooks and the manual: `python -m lastmile.workbook.site`.

This module is also the Sphinx extension that adapts those pages, so that they stay as JupyterLab
and GitHub show them.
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
from lastmile.study.locations import find_root

# The parts of the book, and the pages in each. A page that fits two goes in the first.
CONTENTS = {
    "": ["notebooks/00_*.ipynb"],
    "The course": ["notebooks/lessons/*.ipynb", "docs/teaching.md"],
    "Replications and studies": ["notebooks/*.ipynb"],
    "Manual": ["docs/*.md"],
    "Solutions": ["notebooks/lessons/solutions/*.ipynb"],
}
SETTINGS = {
    "project": "lastmile",
    "version": __version__,
    "extensions": ["myst_nb", "sphinx-mathjax-offline", __name__],
    "root_doc": "README",
    "exclude_patterns": [".*", "**/.*", "build"],
    "nb_execution_mode": "off",
    "nb_merge_streams": True,
    "myst_enable_extensions": ["dollarmath", "amsmath"],
    "myst_dmath_double_inline": True,
    "myst_heading_anchors": 3,
    "smartquotes": False,  # It would turn a flag's two hyphens into a dash.
    "html_theme": "furo",
    "html_title": "lastmile",
    "html_css_files": ["site.css"],
    "html_show_copyright": False,
    "html_use_index": False,
    "html_copy_source": True,  # So that a page offers its notebook.
    "html_sourcelink_suffix": "",
}


def build(root: Path, site: Path) -> None:
    """Raises if a link leads to no page, heading or file."""
    pages = [path.relative_to(root).as_posix() for part in _parts(root).values() for path in part]
    settings = SETTINGS | {
        "include_patterns": ["README.md", *pages],
        "html_static_path": [str(Path(__file__).with_suffix(".css"))],
    }
    with tempfile.TemporaryDirectory() as scratch, docutils_namespace():
        made = Path(scratch, "book")
        trees = Path(scratch, "trees")
        book = Sphinx(root, None, made, trees, "html", settings, None, warningiserror=True)
        book.build()
        if book.statuscode:
            raise InputError("the book has dead links or other faults; see the warnings above")
        shutil.copyfile(made / "README.html", made / "index.html")
        shutil.copytree(made, site, dirs_exist_ok=True)


def _parts(root: Path) -> dict[str, list[Path]]:
    """The manual's pages are in the order of the README's table of them."""
    readme = (root / "README.md").read_text(encoding="utf-8")
    parts: dict[str, list[Path]] = {}
    for title, patterns in CONTENTS.items():
        taken = [path for part in parts.values() for path in part]
        found = [path for pattern in patterns for path in sorted(root.glob(pattern))]
        parts[title] = [path for path in found if path not in taken]
    parts["Manual"].sort(key=lambda path: readme.rfind(f"docs/{path.name}") % len(readme))
    return parts


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("source-read", _adapt)
    return {"parallel_read_safe": True}


def _adapt(app: Sphinx, name: str, source: list[str]) -> None:
    root = Path(app.srcdir)
    if name == "README":
        for title, paths in _parts(root).items():
            caption = f":caption: {title}\n" if title else ""
            pages = "\n".join(path.relative_to(root).with_suffix("").as_posix() for path in paths)
            source[0] += f"\n```{{toctree}}\n:hidden:\n{caption}\n{pages}\n```\n" if paths else ""
    elif name.startswith("notebooks/"):
        notebook = json.loads(source[0])
        notebook["metadata"]["language_info"] = {"name": "python", "pygments_lexer": "python"}
        if "/solutions/" in name:  # Or a search would find two pages of one title.
            title = notebook["cells"][0]
            title["source"] = "".join(title["source"]).replace("# ", "# Solved: ", 1)
        for cell in notebook["cells"]:
            _adapt_cell(cell, is_report=name.count("/") == 1)
        source[0] = json.dumps(notebook)


def _adapt_cell(cell: dict[str, Any], is_report: bool) -> None:
    """Fold a report's long cells, so that its reader sees the exhibits, and keep alt texts."""
    if cell["cell_type"] != "code":
        return
    tags = cell["metadata"].setdefault("tags", [])
    if {"folded", "parameters", "solution"} & set(tags) or (is_report and len(cell["source"]) > 8):
        tags.append("hide-cell" if "solution" in tags else "hide-input")
    for output in cell["outputs"]:
        if alt := output.get("metadata", {}).get("image/png", {}).get("alt"):
            cell["metadata"]["mystnb"] = {"image": {"alt": alt}}


def main() -> None:
    try:
        build(find_root(), find_root() / "build" / "site")
    except InputError as error:
        sys.exit(str(error))
    print("Open build/site/index.html")


if __name__ == "__main__":
    # Under its real name, this module is one that other processes can import.
    from lastmile.workbook import site

    site.main()
