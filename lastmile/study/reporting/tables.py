"""Show a table in a notebook, and save it as CSV and LaTeX, with the same bytes every time."""

import html
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from lastmile.core.arguments import one_of
from lastmile.core.errors import InputError
from lastmile.core.files import replacing, write_text
from lastmile.study.reporting.latex import PROSE_LENGTH, escape_latex, latex_table
from lastmile.style import without_maths
from lastmile.tables.writing.saving import encode_csv, plain_cell

# The number of decimals for all columns, or for some of them by label.
Decimals = int | Mapping[Any, int]
# The best value of each row, or a table that is true at the bold cells.
Bold = Literal["min", "max"] | pd.DataFrame | None

DEFAULT_DECIMALS = 2
MEAN_WITH_INTERVAL = re.compile(r"(-?[\d.]+[^±(\d]*) ± ([\d.]+)")
HALF_WIDTH_HEADER = "{} (95% interval, plus or minus)"
# These characters enclose a bold cell until the HTML has been escaped.
BOLD_START, BOLD_END = "\ue000", "\ue001"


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


def bold_cells(table: pd.DataFrame, cells: pd.DataFrame, bold: Bold) -> pd.DataFrame:
    """Say which cells of `table` are `bold`. Numbers that tie in the rounded `cells` all are."""
    if bold is None:
        return pd.DataFrame(False, table.index, table.columns)
    if isinstance(bold, pd.DataFrame):
        if not (bold.index.isin(table.index).all() and bold.columns.isin(table.columns).all()):
            raise InputError("bold must have the same row and column labels as the table, or fewer")
        return bold.reindex(index=table.index, columns=table.columns, fill_value=False).eq(True)

    one_of("bold", bold, ("min", "max"))
    means = cells.map(lambda text: text.partition(" ± ")[0])
    numbers = means.apply(pd.to_numeric, errors="coerce")
    best = numbers.min(axis=1) if bold == "min" else numbers.max(axis=1)
    return numbers.eq(best, axis=0)


@dataclass(eq=False)
class DisplayedTable:
    """A table as a notebook displays it: HTML for the reader, and plain text for nbval to compare.

    Attributes
    ----------
    cells
        The table from `format_cells`.
    caption, note
        The texts above and below the table.
    bold
        The table from `bold_cells`.
    has_latex
        Whether the caption and the note are LaTeX, and not plain text.
    """

    cells: pd.DataFrame
    caption: str
    note: str
    bold: pd.DataFrame
    has_latex: bool = False

    def __repr__(self) -> str:
        return f"{self.caption}\n{self.cells.to_string()}\n{self.note}".rstrip()

    def _repr_html_(self) -> str:
        marked = self.cells.mask(self.bold.to_numpy(), BOLD_START + self.cells + BOLD_END)
        with pd.option_context("display.max_colwidth", None):
            table = marked.to_html(border=0)
        table = table.replace(BOLD_START, "<b>").replace(BOLD_END, "</b>")

        # Centre the headers that span several columns, and align prose to the left.
        table = table.replace('halign="left"', 'style="text-align:center"')
        table = re.sub(rf"<td>([^<]{{{PROSE_LENGTH},}})", r'<td style="text-align:left">\1', table)

        caption = f"<p><b>{html.escape(self.caption)}</b></p>"
        note = f"<p><small>{html.escape(self.note)}</small></p>"
        if self.has_latex:
            return caption + without_maths(table) + note
        return without_maths(caption + table + note)


def save_table(stem: Path, table: DisplayedTable, label: str) -> None:
    """Save `table` as CSV and as LaTeX with the `label`. The paths are `stem` and their endings."""
    save_csv(Path(f"{stem}.csv"), _split_intervals(table.cells), with_index=True)
    caption, note = table.caption, table.note
    if not table.has_latex:
        caption, note = escape_latex(caption), escape_latex(note)
    label = re.sub(r"[^A-Za-z0-9]+", "-", label)
    write_text(Path(f"{stem}.tex"), latex_table(table.cells, table.bold, caption, note, label))


def save_csv(path: Path, table: pd.DataFrame, with_index: bool) -> None:
    """Save `table` at `path` so that Excel opens it correctly, and its index if `with_index`."""
    header = [_flatten_label(column) for column in table.columns]
    rows = table.astype(object).to_numpy().tolist()
    if with_index:
        header = [*table.index.names, *header]
        labels = table.index.to_frame().astype(object).to_numpy().tolist()
        rows = [[*label, *row] for label, row in zip(labels, rows, strict=True)]
    with replacing(path) as scratch:
        scratch.write_bytes(encode_csv([list(map(plain_cell, row)) for row in [header, *rows]]))


def _split_intervals(cells: pd.DataFrame) -> pd.DataFrame:
    """Turn each column with texts such as "10.0 ± 2.5" into one of means and one of half-widths."""
    columns = []
    for label, column in cells.items():
        name = _flatten_label(label)
        matches = [MEAN_WITH_INTERVAL.fullmatch(text) for text in column]
        means = [match[1] if match else text for match, text in zip(matches, column, strict=True)]
        columns.append(pd.Series(means, name=name, dtype=object))
        if any(matches):
            half_widths = [match[2] if match else "" for match in matches]
            columns.append(pd.Series(half_widths, name=HALF_WIDTH_HEADER.format(name)))
    return pd.concat(columns, axis=1).set_axis(cells.index) if columns else cells


def _flatten_label(column: Hashable) -> Hashable:
    """Join the levels of a column's label, since a CSV file has one row of headers."""
    return " ".join(map(str, column)).strip() if isinstance(column, tuple) else column
