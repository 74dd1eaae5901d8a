"""The `stops` table of a plan with routes."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from lastmile.tables import cells
from lastmile.tables.schema import Column, Mistakes, Table

STOPS = Table(
    (
        Column("vehicle", cells.text),
        Column("position", cells.amount),
        Column("node", cells.text),
        *(Column(name, cells.minutes, np.nan) for name in ("arrival", "start", "departure")),
    ),
    key=("vehicle", "position"),
)


def are_numbers(ids: Iterable[str]) -> bool:
    """The public files number their nodes, and scripts compare those as numbers."""
    return all(re.fullmatch(r"0|[1-9]\d{0,8}", name) for name in ids)


def timed_stops(data: Any, nodes: list[int]) -> Iterator[tuple[int, str, float, float, float]]:
    """The position, id, arrival, start and departure of each stop from the depot, node 0, and back,
    as early as can be. `data` has `ids`, `travel`, `earliest` and `service` by node."""
    before, departure = 0, data.earliest[0]
    for position, node in enumerate([0, *nodes, 0]):
        arrival = departure + data.travel[before, node] * bool(position)
        start = max(arrival, data.earliest[node])
        before, departure = node, start + data.service[node]
        yield position, data.ids[node], arrival, start, departure


def each_route(stops: pd.DataFrame) -> Iterator[tuple[Any, pd.DataFrame]]:
    for vehicle, rows in stops.groupby("vehicle", sort=False):
        yield vehicle, rows.sort_values("position")


def inner_stops(rows: pd.DataFrame, ids: list[str], mistakes: Mistakes) -> list[str]:
    """A route's nodes without its two ends, which must be the depot, the first of `ids`."""
    mistakes.require_known("stops", "node", rows["node"], dict.fromkeys(ids), "node")
    depot = ids[0]
    for row in {rows.index[0], rows.index[-1]}:
        if rows.at[row, "node"] != depot:
            mistakes.add("stops", row, "node", f"a route must start and end at '{depot}'")
    return rows["node"].tolist()[1:-1]
