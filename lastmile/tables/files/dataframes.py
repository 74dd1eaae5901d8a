"""Get rows of cells out of a DataFrame."""

from collections.abc import Hashable, Mapping

import pandas as pd

from lastmile.core.errors import InputError
from lastmile.tables.files.raw import MAX_LINES, Cells, Sheet, StackedTitle


def settings_table(settings: Mapping[str, object]) -> pd.DataFrame:
    """Return `settings` as a table with the columns ``name`` and ``value``."""
    return pd.DataFrame(list(settings.items()), columns=["name", "value"], dtype=object)


def sheet_from_frame(name: str, table: object) -> Sheet:
    """Turn a table that the user gave in a dict into a sheet.

    Parameters
    ----------
    name
        Our name for the table.
    table
        A DataFrame. It may also be a sheet, a dict of settings, or a matrix stacked into a Series.

    Returns
    -------
    Sheet
        The header as row 0, and the data from row 1 on. Named levels of the index become columns.
    """
    if isinstance(table, Sheet):
        return table
    frame = _as_frame(name, table)
    if len(frame) > MAX_LINES:
        raise InputError(f"{name}: {len(frame):,} rows are past the limit of {MAX_LINES:,}")

    header, level_names = _titles(frame)
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()

    for level, level_name in reversed(list(enumerate(level_names))):
        if level_name is not None and level_name not in header:
            header.insert(0, level_name)
            labels = frame.index.get_level_values(level).tolist()
            for row, label in zip(rows, labels, strict=True):
                row.insert(0, None if pd.isna(label) else label)
    return Sheet(name, list(enumerate([header, *rows])))


def _as_frame(name: str, table: object) -> pd.DataFrame:
    if name == "settings" and isinstance(table, Mapping):
        return settings_table(table)
    if isinstance(table, pd.Series) and table.index.nlevels > 1:
        return table.to_frame(table.name or "value")
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"table '{name}' must be a DataFrame, not a {type(table).__name__}")
    return table


def _titles(frame: pd.DataFrame) -> tuple[Cells, list[Hashable]]:
    """Return the titles of the columns and of the index's levels. A matrix's index gets titles."""
    header: Cells = list(frame.columns)
    if frame.columns.nlevels > 1:
        header = [StackedTitle(parts) for parts in header]
    level_names: list[Hashable] = list(frame.index.names)

    column_labels = {_innermost(title) for title in header if title != ""}
    if level_names == [None] and set(frame.index) == column_labels:  # A square matrix.
        return [_innermost(title) for title in header], ["from"]
    if level_names == [None, None] and len(header) == 1:  # A matrix with a row for each pair.
        return header, ["from", "to"]
    return header, level_names


def _innermost(title: Hashable) -> Hashable:
    return getattr(title, "parts", [title])[-1]
