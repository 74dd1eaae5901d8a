"""Say what was read: counts, totals, times, the map, and what was ignored."""

import html
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from lastmile.core.errors import listing
from lastmile.tables.geography import is_plane, km_from
from lastmile.tables.reports.plausibility import ORDERS, places_of
from lastmile.tables.schema import Matrix, Table
from lastmile.tables.values import cells
from lastmile.tables.values.timestamps import clock_text


def facts(instance: Any) -> Iterator[tuple[str, str]]:
    """A label and a text for each line. The path is left out, so that stored outputs repeat."""
    for name, frame in instance.frames.items():
        table = instance.TABLES[name]
        if isinstance(table, Matrix):
            yield name, _matrix(frame, "minutes" if table.parse is cells.minutes else "km")
        else:
            yield name, "; ".join(_table(name, table, frame, instance._load_units))
    if extent := _extent(places_of(instance.TABLES, instance.frames)):
        yield "map", extent
    clocks = {column.name for column in instance.SETTINGS if column.parse is cells.clock}
    settings = [
        f"{name} {clock_text(value) if name in clocks else _plain(value)}"
        for name, value in instance.settings.items()
        if value is not None
    ]
    yield "settings", ", ".join(settings) or "none"
    if instance.format == 1:
        yield "format", "1, so headers and cells are read exactly as they stand"
    if instance._other_files:
        yield "ignored", listing(instance._other_files, most=100)
    yield from (("note", note) for note in instance.notes)


def as_text(instance: Any) -> str:
    return "\n".join(f"{label:<11} {text}" for label, text in facts(instance))


def as_html(instance: Any) -> str:
    row = '<tr><th style="text-align: left">{}</th><td style="text-align: left">{}</td></tr>'
    rows = "\n".join(row.format(*map(html.escape, fact)) for fact in facts(instance))
    # The classes keep two dollar signs in an id from being typeset as a formula.
    return f'<table class="tex2jax_ignore mathjax_ignore">\n{rows}\n</table>'


def _plain(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _table(name: str, table: Table, frame: pd.DataFrame, units: dict[str, str]) -> Iterator[str]:
    yield f"{len(frame):,} row{'s' * (len(frame) != 1)}"
    times = [c.name for c in table.columns if c.parse is cells.clock and c.name in frame]
    for column in table.columns if len(frame) else ():
        if column.name not in frame or not column.holds:
            continue
        values, unit = frame[column.name].to_numpy(float), units.get(column.unit, "")
        if column.name == "count" and name == "vehicles":
            yield f"{_plain(values.sum())} vehicles".replace("nan", "unlimited")
        elif column.name == "capacity" and not np.isnan(values).all():
            yield f"capacity {_span(values)} {unit}".strip()
        elif name in ORDERS and column.unit in ("load", "kg", "volume") and values.any():
            yield f"total {column.name} {_plain(values.sum())} {unit}".strip()
        elif name in ORDERS and column.name == "service" and values.any():
            yield f"service {_span(values)} minutes"
    moments = frame[times].to_numpy(float)
    if np.nan_to_num(moments).any():
        first, last = clock_text(np.nanmin(moments)), clock_text(np.nanmax(moments))
        is_open = "latest" in frame and frame["latest"].isna().all()
        yield f"times from {first}" + f" to {last}" * (not is_open or last != first)


def _span(values: Any) -> str:
    least, most = np.nanmin(values), np.nanmax(values)
    return f"{least:g}" + f" to {most:g}" * bool(most > least)


def _matrix(frame: pd.DataFrame, unit: str) -> str:
    values = frame.iloc[:, 1:].to_numpy(float)[~np.eye(len(frame), dtype=bool)]
    lengths, closed = values[np.isfinite(values)], np.isinf(values).sum()
    text = f"{len(frame):,} places" + (f"; {_span(lengths)} {unit}" if len(lengths) else "")
    return text + f"; {closed:,} closed" * bool(closed)


def _extent(places: pd.DataFrame) -> str:
    if places.empty:
        return ""
    if is_plane(places):
        x, y = places[["x", "y"]].to_numpy(float).T
        return f"{np.ptp(x):.4g} by {np.ptp(y):.4g} km; x {_span(x)}, y {_span(y)}"
    angles = places[["lat", "lon"]].dropna().to_numpy(float)
    if not len(angles):
        return ""
    (south, west), (north, east) = angles.min(axis=0), angles.max(axis=0)
    wide, high = km_from(np.array([south, west]), np.array([[south, east], [north, west]]))
    lat, lon = map(_span, angles.T)
    return f"{wide:.4g} by {high:.4g} km; latitude {lat}, longitude {lon}"
