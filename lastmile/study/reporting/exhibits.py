"""Save tables as CSV and LaTeX and figures as PNG and PDF, the same bytes every time."""

import html
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from lastmile.core.files import replacing, write_text
from lastmile.style import without_maths

Decimals = int | Mapping[Any, int]
SAVED_DPI = 200
# pdflatex knows none of these without help.
LATEX_SYMBOLS = {
    "α": r"$\alpha$",
    "δ": r"$\delta$",
    "ρ": r"$\rho$",
    "φ": r"$\varphi$",
    "ϑ": r"$\vartheta$",
    "√": r"$\surd$",
    "→": r"$\to$",
    "≈": r"$\approx$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "±": r"$\pm$",
    "−": "$-$",
    "×": r"$\times$",
    "–": "--",
    "<": "$<$",
    ">": "$>$",
    "[": "{[}",
    "€": r"\texteuro{}",
}


def rounded(table: pd.DataFrame, decimals: Decimals) -> pd.DataFrame:
    """The table as text. `decimals` is one number, or maps column labels to theirs (else 2)."""

    def places(column: Any) -> int:
        if isinstance(decimals, int):
            return decimals
        labels = [column, *reversed(column)] if isinstance(column, tuple) else [column]
        return next((decimals[label] for label in labels if label in decimals), 2)

    def text(value: Any, digits: int) -> str:
        if pd.isna(value):
            return ""
        return f"{value:z.{digits}f}" if isinstance(value, float) else str(value)

    cells = [
        [text(v, places(c)) for c, v in row.items()] for _, row in table.astype(object).iterrows()
    ]
    return pd.DataFrame(cells, index=table.index, columns=table.columns, dtype=object)


def save_table(stem: Path, cells: pd.DataFrame, caption: str, note: str) -> None:
    flat = cells.set_axis(
        [" ".join(map(str, c)).strip() if isinstance(c, tuple) else c for c in cells.columns],
        axis=1,
    )
    write_text(Path(f"{stem}.csv"), flat.to_csv(lineterminator="\n"))

    styler: Any = cells.style.format(_latex)
    for axis in (0, 1):
        styler = styler.format_index(_latex, axis=axis).format_index_names(_latex, axis=axis)
    wordy = flat.map(len).max() > 40
    columns = "".join("p{0.22\\linewidth}" if long else "r" for long in wordy)
    tabular = styler.to_latex(
        column_format="l" * cells.index.nlevels + columns,
        hrules=True,
        multicol_align="c",
        multirow_align="naive",
    )
    write_text(
        Path(f"{stem}.tex"),
        f"% Needs \\usepackage{{booktabs}}\n\\begin{{table}}\n\\centering\\small\n"
        f"\\caption{{{_latex(caption)}}}\n{tabular}"
        f"\\par\\smallskip{{\\footnotesize {_latex(note)}}}\n"
        "\\end{table}\n",
    )


def _latex(value: Any) -> str:
    words = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    escapes = {mark: "\\" + mark for mark in "&%$#_{}"} | words | LATEX_SYMBOLS
    return "".join(escapes.get(character, character) for character in str(value))


class ShownTable:
    """A table with its caption and note, as a notebook displays it and nbval compares it."""

    def __init__(self, cells: pd.DataFrame, caption: str, note: str) -> None:
        self.cells, self.caption, self.note = cells, caption, note

    def __repr__(self) -> str:
        return f"{self.caption}\n{self.cells.to_string()}\n{self.note}".rstrip()

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            table = re.sub(
                r'halign="left"', 'style="text-align:center"', self.cells.to_html(border=0)
            )
        table = re.sub(r"<td>([^<]{40,})", r'<td style="text-align:left">\1', table)
        caption, note = html.escape(self.caption), html.escape(self.note)
        return without_maths(f"<p><b>{caption}</b></p>{table}<p><small>{note}</small></p>")


def save_figure(stem: Path, figure: Figure) -> None:
    with replacing(Path(f"{stem}.png")) as scratch:
        figure.savefig(scratch, format="png", dpi=SAVED_DPI, bbox_inches="tight")
    with replacing(Path(f"{stem}.pdf")) as scratch:
        figure.savefig(scratch, format="pdf", bbox_inches="tight", metadata={"CreationDate": None})
