"""Show a table in a notebook, and save it as CSV and LaTeX, with the same bytes every time."""

import html
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from lastmile.core.files import write_text
from lastmile.style import without_maths

# The number of decimals for all columns, or for some of them by label.
Decimals = int | Mapping[Any, int]

DEFAULT_DECIMALS = 2
# A cell with more characters than this is prose. It is aligned left, and LaTeX wraps it.
PROSE_LENGTH = 40
LATEX_PROSE_COLUMN = r"p{0.22\linewidth}"
# pdflatex prints none of these correctly without help.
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
LATEX_ESCAPES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    **LATEX_SYMBOLS,
}


def format_cells(table: pd.DataFrame, decimals: Decimals) -> pd.DataFrame:
    """Return a copy of `table` whose cells are text, with floats rounded to `decimals`."""
    column_decimals = [_decimals_of(column, decimals) for column in table.columns]
    cells = [
        [_format_value(value, places) for value, places in zip(row, column_decimals, strict=True)]
        for _, row in table.astype(object).iterrows()
    ]
    return pd.DataFrame(cells, index=table.index, columns=table.columns, dtype=object)


def _decimals_of(column: Hashable, decimals: Decimals) -> int:
    """Look a column up by its whole label, and then by each level from the innermost."""
    if isinstance(decimals, int):
        return decimals
    labels = [column, *reversed(column)] if isinstance(column, tuple) else [column]
    return next((decimals[label] for label in labels if label in decimals), DEFAULT_DECIMALS)


def _format_value(value: Any, decimals: int) -> str:
    if pd.isna(value):
        return ""
    return f"{value:z.{decimals}f}" if isinstance(value, float) else str(value)


def save_table(stem: Path, cells: pd.DataFrame, caption: str, note: str) -> None:
    """Save a table as CSV and as LaTeX.

    Parameters
    ----------
    stem
        The path of both files, without their endings.
    cells
        The table from `format_cells`.
    caption, note
        The texts above and below the table. Only the LaTeX file has them.
    """
    flat_cells = cells.set_axis([_flatten_label(column) for column in cells.columns], axis=1)
    write_text(Path(f"{stem}.csv"), flat_cells.to_csv(lineterminator="\n"))
    write_text(Path(f"{stem}.tex"), _latex_table(cells, caption, note))


def _flatten_label(column: Hashable) -> Hashable:
    """Join the levels of a column's label, since a CSV file has one row of headers."""
    return " ".join(map(str, column)).strip() if isinstance(column, tuple) else column


def _latex_table(cells: pd.DataFrame, caption: str, note: str) -> str:
    styler: Any = cells.style.format(escape_latex)  # pandas's type stubs lack some of its methods.
    for axis in (0, 1):
        styler = styler.format_index(escape_latex, axis=axis)
        styler = styler.format_index_names(escape_latex, axis=axis)

    longest_cells = cells.map(len).max()
    alignments = [LATEX_PROSE_COLUMN if length > PROSE_LENGTH else "r" for length in longest_cells]
    tabular = styler.to_latex(
        column_format="l" * cells.index.nlevels + "".join(alignments),
        hrules=True,
        multicol_align="c",
        multirow_align="naive",
    )
    return (
        "% Needs \\usepackage{booktabs}\n"
        "\\begin{table}\n"
        "\\centering\\small\n"
        f"\\caption{{{escape_latex(caption)}}}\n"
        f"{tabular}"
        f"\\par\\smallskip{{\\footnotesize {escape_latex(note)}}}\n"
        "\\end{table}\n"
    )


def escape_latex(value: object) -> str:
    """Return the text of `value` in a form that LaTeX prints as it is."""
    return "".join(LATEX_ESCAPES.get(character, character) for character in str(value))


@dataclass(eq=False)
class DisplayedTable:
    """A table as a notebook displays it: HTML for the reader, and plain text for nbval to compare.

    Attributes
    ----------
    cells
        The table from `format_cells`.
    caption, note
        The texts above and below the table.
    """

    cells: pd.DataFrame
    caption: str
    note: str

    def __repr__(self) -> str:
        return f"{self.caption}\n{self.cells.to_string()}\n{self.note}".rstrip()

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            table = self.cells.to_html(border=0)

        # Centre the headers that span several columns, and align prose to the left.
        table = table.replace('halign="left"', 'style="text-align:center"')
        table = re.sub(rf"<td>([^<]{{{PROSE_LENGTH},}})", r'<td style="text-align:left">\1', table)

        caption = html.escape(self.caption)
        note = html.escape(self.note)
        return without_maths(f"<p><b>{caption}</b></p>{table}<p><small>{note}</small></p>")
