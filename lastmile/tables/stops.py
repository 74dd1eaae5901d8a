"""The `stops` table of a plan with routes."""

import math
import re
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from lastmile.tables.schema import Column, InputErrors, Table
from lastmile.tables.values import cells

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


def timed_stops(
    data: Any,
    nodes: list[int],
    late: bool,
    depot: int = 0,
    returns: bool = True,
    ready: float | None = None,
) -> Iterator[tuple[int, str, float, float, float]]:
    """The position, id, arrival, start and departure of each stop from the depot on.

    The vehicle leaves when it is `ready`, or else as `late` as it can without missing a window or
    ending later. `data` has `ids`, `travel`, `earliest`, `latest` and `service` by node.
    """
    path = np.array([depot, *nodes, *[depot] * returns])
    drives = data.travel[path[:-1], path[1:]].tolist()
    opens, closes, stays = (v[path].tolist() for v in (data.earliest, data.latest, data.service))

    def drive(leaves: float) -> Iterator[tuple[float, float]]:
        yield (start := leaves), leaves
        for before, minutes in enumerate(drives):
            # A plan that drives a closed road fails its check, but still gets a table.
            arrival = start + stays[before] + (minutes if minutes < math.inf else 0.0)
            yield arrival, (start := max(arrival, opens[before + 1]))

    soonest = list(drive(opens[0] if ready is None else ready))
    waited, delay, limits = 0.0, math.inf, []
    for (arrival, start), close in zip(soonest, closes, strict=True):
        limits.append(max(start, close))
        waited += start - arrival
        delay = min(delay, waited + (limits[-1] - start))
    for at, times in enumerate(drive(soonest[0][1] + late * min(delay, waited))):
        # A rounding error must not show a stop as late.
        arrival, start = (min(time, limits[at]) for time in times)
        yield at, data.ids[path[at]], arrival, start, start + stays[at]


def each_route(stops: pd.DataFrame) -> Iterator[tuple[Any, pd.DataFrame]]:
    for vehicle, rows in stops.groupby("vehicle", sort=False):
        yield vehicle, rows.sort_values("position")


def inner_stops(
    rows: pd.DataFrame,
    known: Collection[str],
    depot: str,
    mistakes: InputErrors,
    returns: bool = True,
) -> list[str]:
    """A route's nodes without the depot, where it must start, and end if the vehicle returns."""
    mistakes.require_known("stops", "node", rows["node"], known, "node")
    nodes, ends = rows["node"].tolist(), "start and end" if returns else "start"
    for row in dict.fromkeys(rows.index[[0, -1 if returns else 0]]):
        if rows.at[row, "node"] != depot:
            mistakes.add("stops", row, "node", f"a route must {ends} at '{depot}'")
    if not returns and len(nodes) > 1 and nodes[-1] == depot:
        cause = "this vehicle doesn't return, so its route must end at a customer"
        mistakes.add("stops", rows.index[-1], "node", cause)
    return nodes[1 : -1 if returns else None]
