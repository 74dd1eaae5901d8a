"""Write the lines of an instance's summary: counts, totals, times, the map, and the notes."""

import html
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from lastmile.core.arrays import Floats
from lastmile.core.errors import listing
from lastmile.tables.geography import great_circle_km, is_on_plane
from lastmile.tables.reports.plausibility import LOAD_UNITS, ORDER_TABLES, all_places
from lastmile.tables.schema import Column, Matrix, Table, Tables
from lastmile.tables.values import cells
from lastmile.tables.values.cells import Value
from lastmile.tables.values.timestamps import clock_text

# A label, such as a table's name, and the text beside it.
Line = tuple[str, str]


def as_text(lines: Iterable[Line]) -> str:
    """Return `lines` as plain text, in two columns."""
    return "\n".join(f"{label:<11} {text}" for label, text in lines)


def as_html(lines: Iterable[Line]) -> str:
    """Return `lines` as an HTML table, for a notebook."""
    row = '<tr><th style="text-align: left">{}</th><td style="text-align: left">{}</td></tr>'
    rows = "\n".join(row.format(html.escape(label), html.escape(text)) for label, text in lines)
    # The classes keep two dollar signs in an id from being typeset as a formula.
    return f'<table class="tex2jax_ignore mathjax_ignore">\n{rows}\n</table>'


def describe_tables(
    tables: Tables, frames: Mapping[str, pd.DataFrame], load_units: Mapping[str, str]
) -> Iterator[Line]:
    """Describe an instance's tables.

    Parameters
    ----------
    tables, frames
        Their declarations and their contents.
    load_units
        For each `Column.unit`, the name of the unit that the input gave for it, if it gave one.

    Yields
    ------
    tuple
        A line for each table, and one for the map if the places have coordinates.
    """
    for name, frame in frames.items():
        table = tables[name]
        if isinstance(table, Matrix):
            yield name, _describe_matrix(table, frame)
        else:
            yield name, _describe_table(name, table, frame, load_units)

    if extent := _describe_extent(all_places(tables, frames)):
        yield "map", extent


def describe_settings(declared: Iterable[Column], settings: Mapping[str, Value]) -> Line:
    """Return the line with those `settings` that have a value. `declared` tells which are times."""
    times_of_day = {column.name for column in declared if column.parse is cells.clock}
    texts = []
    for name, value in settings.items():
        if value is not None:
            shown = clock_text(value) if name in times_of_day else _format_value(value)
            texts.append(f"{name} {shown}")
    return "settings", ", ".join(texts) or "none"


def describe_reading(
    format_version: int, other_files: Sequence[str], notes: Iterable[str]
) -> Iterator[Line]:
    """Yield the lines on an old `format_version`, a folder's `other_files`, and the `notes`."""
    if format_version == 1:
        yield "format", "1, so headers and cells are read exactly as they stand"
    if other_files:
        yield "ignored", listing(other_files, most=100)
    for note in notes:
        yield "note", note


def _describe_table(
    name: str, table: Table, frame: pd.DataFrame, load_units: Mapping[str, str]
) -> str:
    facts = ["1 row" if len(frame) == 1 else f"{len(frame):,} rows"]
    columns = [column for column in table.columns if column.name in frame]

    for column in columns:
        if column.holds and len(frame):
            values = frame[column.name].to_numpy(float)
            facts.append(_describe_column(name, column, values, load_units.get(column.unit, "")))

    time_columns = [column.name for column in columns if column.parse is cells.clock]
    facts.append(_describe_times(frame, time_columns))
    return "; ".join(fact for fact in facts if fact)


def _describe_column(table: str, column: Column, values: Floats, unit: str) -> str:
    """Return what is worth saying about a numeric column, which for most is nothing."""
    if table == "vehicles" and column.name == "count":
        total = values.sum()
        return "unlimited vehicles" if np.isnan(total) else f"{_format_value(total)} vehicles"
    if column.name == "capacity" and not np.isnan(values).all():
        return f"capacity {_format_range(values)} {unit}".strip()

    if table in ORDER_TABLES and values.any():
        if column.unit in LOAD_UNITS:
            return f"total {column.name} {_format_value(values.sum())} {unit}".strip()
        if column.name == "service":
            return f"service {_format_range(values)} minutes"
    return ""


def _describe_times(frame: pd.DataFrame, time_columns: list[str]) -> str:
    times = frame[time_columns].to_numpy(float)
    if not np.nan_to_num(times).any():
        return ""

    first = clock_text(np.nanmin(times))
    last = clock_text(np.nanmax(times))
    is_open_ended = "latest" in frame and frame["latest"].isna().all()
    if is_open_ended and last == first:
        return f"times from {first}"
    return f"times from {first} to {last}"


def _describe_matrix(matrix: Matrix, frame: pd.DataFrame) -> str:
    off_diagonal = ~np.eye(len(frame), dtype=bool)
    roads = frame.iloc[:, 1:].to_numpy(float)[off_diagonal]
    open_roads = roads[np.isfinite(roads)]
    num_closed = np.isinf(roads).sum()

    text = f"{len(frame):,} places"
    if len(open_roads):
        unit = "minutes" if matrix.parse is cells.minutes else "km"
        text += f"; {_format_range(open_roads)} {unit}"
    if num_closed:
        text += f"; {num_closed:,} closed"
    return text


def _describe_extent(places: pd.DataFrame) -> str:
    if places.empty:
        return ""
    if is_on_plane(places):
        x, y = places[["x", "y"]].to_numpy(float).T
        size = f"{np.ptp(x):.4g} by {np.ptp(y):.4g} km"
        return f"{size}; x {_format_range(x)}, y {_format_range(y)}"

    angles = places[["lat", "lon"]].dropna().to_numpy(float)
    if not len(angles):
        return ""
    south, west = angles.min(axis=0)
    north, east = angles.max(axis=0)
    corners = np.array([[south, east], [north, west]])
    width, height = great_circle_km(np.array([south, west]), corners)
    latitudes, longitudes = map(_format_range, angles.T)
    return f"{width:.4g} by {height:.4g} km; latitude {latitudes}, longitude {longitudes}"


def _format_value(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _format_range(values: Floats) -> str:
    low, high = np.nanmin(values), np.nanmax(values)
    return f"{low:g} to {high:g}" if high > low else f"{low:g}"
