"""A plan in the words of those who carry it out, for the pages and the map to show."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from lastmile.tables.values import cells
from lastmile.tables.writing.saving import plain

Cells = dict[str, Any]


@dataclass(frozen=True)
class Row:
    """A stop or a parcel. `own` has the user's extra columns, and `node` the place's id."""

    cells: Cells
    own: Mapping[str, str] = field(default_factory=dict)
    node: str | None = None
    is_depot: bool = False


@dataclass(frozen=True)
class Section:
    """One vehicle's work, or without a `vehicle`, a list of what no vehicle visits or takes."""

    title: str
    rows: list[Row]
    facts: Cells = field(default_factory=dict)
    vehicle: str | None = None


def records(frame: pd.DataFrame) -> list[Cells]:
    """Rows in which an empty cell is None, and a flag is yes or no."""
    names, values = list(frame.columns), frame.astype(object).to_numpy()
    return [dict(zip(names, map(plain, row), strict=True)) for row in values]


def by_key(instance: Any, table: str, *key: str) -> dict[Any, Cells]:
    """A table's rows by id, or by `key`. Under "own", each has its filled extra columns."""
    key, found = key or ("id",), {}
    extras = instance.extras_for(table)
    for row, own in zip(records(instance.frames[table]), records(extras), strict=True):
        filled = {title: _typed(cell) for title, cell in own.items() if not cells.is_empty(cell)}
        names = tuple(row[column] for column in key)
        found[names if len(key) > 1 else names[0]] = row | {"own": filled}
    return found


def _typed(cell: Any) -> str:
    if isinstance(cell, datetime.datetime | datetime.time):
        return str(cell).removesuffix(" 00:00:00").removesuffix(":00")
    return cells.text(cell)


def grouped(rows: Iterable[Cells], *key: str) -> dict[tuple[Any, ...], list[Cells]]:
    groups: dict[tuple[Any, ...], list[Cells]] = {}
    for row in rows:
        groups.setdefault(tuple(row[column] for column in key), []).append(row)
    return groups


def clock(minutes: float | None) -> str | None:
    """To the nearest minute. 01:30 +1 is on the next day."""
    if minutes is None:
        return None
    days, rest = divmod(int(minutes + 0.5), 24 * 60)
    return f"{rest // 60:02}:{rest % 60:02}" + (f" +{days}" if days else "")


def window(row: Cells) -> str | None:
    opens, closes = row.get("earliest"), row.get("latest")
    if closes is None:
        return f"from {clock(opens)}" if opens else None
    return f"{clock(opens)}–{clock(closes)}" if opens else f"by {clock(closes)}"


def amount(value: float) -> float | int:
    """Without the dust that sums of decimals leave."""
    tidy = float(f"{value:.12g}")
    return int(tidy) if tidy.is_integer() else tidy


def out_of(load: float, capacity: float | None) -> str:
    return f"{amount(load)}" + ("" if capacity is None else f" of {amount(capacity)}")
