"""`make test` builds the real book, and so checks its links. This shows that the check can fail."""

import re

import nbformat
import pytest
from nbformat.v4 import new_markdown_cell, new_notebook

from lastmile import InputError
from lastmile.workbook import site


def build(workbook, link):
    (workbook / "docs").mkdir()
    (workbook / "README.md").write_text("# Home\n")
    (workbook / "docs/page.md").write_text("# Page\n\n## Part\n")
    notebook = new_notebook(cells=[new_markdown_cell(f"# One\n\n$x^2$ and [more]({link})")])
    nbformat.write(notebook, workbook / "notebooks/01_one.ipynb")
    site.build(workbook, workbook / "build/site")
    return workbook / "build/site"


def test_the_book_has_contents_search_and_formulas_and_needs_no_network(workbook):
    book = build(workbook, "../docs/page.md#part")
    page = (book / "notebooks/01_one.html").read_text(encoding="utf-8")
    assert 'href="../docs/page.html#part"' in page
    assert 'href="notebooks/01_one.html"' in (book / "index.html").read_text(encoding="utf-8")
    assert "01_one" in (book / "searchindex.js").read_text(encoding="utf-8")
    loaded = re.findall(r'<(?:script[^>]* src|link[^>]*stylesheet[^>]* href)="([^"?]+)', page)
    assert any("mathjax" in name for name in loaded)
    assert [name for name in loaded if not (book / "notebooks" / name).is_file()] == []


@pytest.mark.parametrize("link", ["../docs/gone.md", "../docs/page.md#gone", "../docs"])
def test_a_dead_link_fails_the_build(workbook, link):
    with pytest.raises(InputError, match="dead links"):
        build(workbook, link)
    assert not (workbook / "build/site").exists()
