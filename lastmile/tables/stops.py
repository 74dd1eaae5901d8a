"""The table ``stops`` of a plan with routes: its columns, its times, and how to read it."""

import math
import re
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from lastmile.tables.input_errors import InputErrors
from lastmile.tables.schema import Column, Table
from lastmile.tables.values import cells
from lastmile.tables.values.cells import Value

STOPS = Table(
    (
        Column("vehicle", cells.text),
        Column("position", cells.amount),
        Column("node", cells.text),
        Column("arrival", cells.minutes, default=np.nan),
        Column("start", cells.minutes, default=np.nan),
        Column("departure", cells.minutes, default=np.nan),
    ),
    key=("vehicle", "position"),
)

# A problem's own arrays. See `schedule_route` for the attributes that they need.
NodeArrays = Any

# A whole number of up to nine digits without a leading zero: "0" or "17", but not "007".
_PLAIN_INTEGER = re.compile(r"0|[1-9]\d{0,8}")


def ids_are_integers(ids: Iterable[str]) -> bool:
    """Return whether all `ids` are plain integers, as in the public benchmark files."""
    return all(_PLAIN_INTEGER.fullmatch(name) for name in ids)


def schedule_route(
    data: NodeArrays,
    nodes: list[int],
    late: bool,
    depot: int = 0,
    returns: bool = True,
    ready: float | None = None,
) -> Iterator[tuple[int, str, float, float, float]]:
    """Work out when a vehicle is at each stop of its route. All times are in minutes.

    Parameters
    ----------
    data
        An object with ``ids``, ``earliest``, ``latest`` and ``service`` by node, and ``travel``
        between nodes.
    nodes
        The route's nodes, without the depot.
    late
        Whether the vehicle leaves as late as it can without missing a window or ending later.
        Otherwise it leaves as soon as it is ready.
    depot
        The node at which the route starts. The default is 0.
    returns
        Whether the route ends at the depot too. The default is yes.
    ready
        The earliest time at which the vehicle can leave. The default is when the depot opens.

    Yields
    ------
    tuple
        For each stop from the depot on: its position, its id, the arrival, the start of service
        and the departure.
    """
    path = np.array([depot, *nodes, depot] if returns else [depot, *nodes])
    travel = data.travel[path[:-1], path[1:]].tolist()
    earliest = data.earliest[path].tolist()
    latest = data.latest[path].tolist()
    service = data.service[path].tolist()

    departure = earliest[0] if ready is None else ready
    schedule = _schedule(departure, travel, earliest, service)
    # A stop that is late even on the earliest schedule must not get later still.
    deadlines = [max(start, end) for (_, start), end in zip(schedule, latest, strict=True)]

    delay = _longest_harmless_delay(schedule, deadlines) if late else 0.0
    schedule = _schedule(departure + delay, travel, earliest, service)
    for position, (arrival, start) in enumerate(schedule):
        # A rounding error must not show a stop as late.
        arrival = min(arrival, deadlines[position])
        start = min(start, deadlines[position])
        yield position, data.ids[path[position]], arrival, start, start + service[position]


def _schedule(
    departure: float, travel: list[float], earliest: list[float], service: list[float]
) -> list[tuple[float, float]]:
    """Return the arrival and the start of service at each stop, from the depot on."""
    start = departure
    schedule = [(departure, departure)]
    for previous, minutes in enumerate(travel):
        # A plan that drives a closed road fails its check, but it still gets a table.
        driving = minutes if minutes < math.inf else 0.0
        arrival = start + service[previous] + driving
        start = max(arrival, earliest[previous + 1])
        schedule.append((arrival, start))
    return schedule


def _longest_harmless_delay(schedule: list[tuple[float, float]], deadlines: list[float]) -> float:
    """Return how much later a vehicle can leave without missing a deadline or ending later.

    That is the route's forward time slack, or its total waiting time if that is less.
    """
    waiting = 0.0
    slack = math.inf
    for (arrival, start), deadline in zip(schedule, deadlines, strict=True):
        waiting += start - arrival
        slack = min(slack, waiting + (deadline - start))
    return min(slack, waiting)


def each_route(stops: pd.DataFrame) -> Iterator[tuple[Value, pd.DataFrame]]:
    """Yield each vehicle in the table `stops`, with its rows in the order of their positions."""
    for vehicle, rows in stops.groupby("vehicle", sort=False):
        yield vehicle, rows.sort_values("position")


def read_route(
    rows: pd.DataFrame,
    known: Collection[str],
    depot: str,
    errors: InputErrors,
    returns: bool = True,
) -> list[str]:
    """Read one vehicle's route from the table ``stops``.

    Parameters
    ----------
    rows
        The vehicle's rows, from `each_route`.
    known
        The ids of the instance's nodes.
    depot
        The id of the vehicle's depot.
    errors
        It gets an error for an unknown node, and for a route with the wrong start or end.
    returns
        Whether the route must end at the depot. The default is yes.

    Returns
    -------
    list
        The ids of the route's nodes, without the depot at its ends.
    """
    errors.require_known("stops", "node", rows["node"], known, "node")
    nodes = rows["node"].tolist()
    first_row, last_row = rows.index[0], rows.index[-1]

    if returns:
        for row in (first_row, last_row):
            if rows.at[row, "node"] != depot:
                errors.add("stops", row, "node", f"a route must start and end at '{depot}'")
        return nodes[1:-1]

    if nodes[0] != depot:
        errors.add("stops", first_row, "node", f"a route must start at '{depot}'")
    if len(nodes) > 1 and nodes[-1] == depot:
        cause = "this vehicle doesn't return, so its route must end at a customer"
        errors.add("stops", last_row, "node", cause)
    return nodes[1:]
