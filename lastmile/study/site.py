"""Build the notebooks, as they are saved, into static HTML: `python -m lastmile.study.site`."""

import html
import re
import shutil
from pathlib import Path

import nbformat
from nbconvert import HTMLExporter
from nbconvert.filters import markdown2html

from lastmile.core.files import write_text
from lastmile.study.workbook import find_root

STYLE = """<style>
body { max-width: 70rem; margin: auto !important; padding: 1rem; font-family: sans-serif }
nav { padding: 0.6rem 0; border-bottom: 1px solid #ccc; font-size: 0.9rem; line-height: 1.7 }
nav a { margin-right: 1rem; color: #0072B2; white-space: nowrap }
summary { cursor: pointer; color: #0072B2; margin: 0.4rem 1rem }
img { max-width: 100% }
.page { line-height: 1.5 } .page table { border-collapse: collapse }
.page td, .page th { border: 1px solid #ddd; padding: 0.3rem 0.6rem }
</style>"""
# A solution's cell is folded, as it is in JupyterLab.
TEMPLATE = """{% extends 'lab/index.html.j2' %}
{% block codecell %}{% if 'solution' in cell.metadata.get('tags', []) %}
<details><summary>Solution</summary>{{ super() }}</details>
{% else %}{{ super() }}{% endif %}{% endblock %}"""


def build(root: Path, site: Path) -> None:
    notebooks = sorted(root.glob("notebooks/*.ipynb"))
    links = [
        ("../README", "Home"),
        *((f"../notebooks/{p.stem}", p.stem.replace("_", " ")) for p in notebooks),
    ]
    menu = (
        "<nav>"
        + " ".join(f'<a href="{to}.html">{html.escape(text)}</a>' for to, text in links)
        + "</nav>"
    )
    exporter = HTMLExporter(
        raw_template=TEMPLATE, exclude_input_prompt=True, exclude_output_prompt=True
    )
    pages = {}
    for path in notebooks:
        page, _ = exporter.from_notebook_node(
            nbformat.read(path, 4), {"metadata": {"name": path.stem}}
        )
        pages[path] = re.sub(r"(<body[^>]*>)", lambda body: body[1] + STYLE + menu, page, count=1)
    for path in [root / "README.md", *root.glob("docs/*.md")]:
        body = markdown2html(path.read_text(encoding="utf-8")).replace("&#182;", "")
        head = f'<!doctype html><meta charset="utf-8"><title>{path.stem}</title>{STYLE}'
        top = menu.replace("../", "") if path.parent == root else menu
        pages[path] = f'{head}{top}<div class="page">{body}</div>'

    for path, page in pages.items():
        for link in set(re.findall(r'(?:href|src)="(?!http|data:)([^"#]+)', page)):
            target = (path.parent / link).resolve()
            if target.is_file() and target not in pages and target.is_relative_to(root):
                (site / target.relative_to(root)).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(target, site / target.relative_to(root))
        page = re.sub(r'(href="(?!http)[^"#]+)\.(?:ipynb|md)\b', r"\1.html", page)
        write_text(site / path.relative_to(root).with_suffix(".html"), page)
    shutil.copyfile(site / "README.html", site / "index.html")


if __name__ == "__main__":
    build(find_root(), find_root() / "build" / "site")
    print("Open build/site/index.html")
