"""A plan: each vehicle's type and its customers in order."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from lastmile.routing.feasibility import why_left_out
from lastmile.routing.instance import Instance, Kind, arrays
from lastmile.tables import Column, InputErrors, Table, TabularPlan
from lastmile.tables.stops import STOPS, are_numbers, each_route, inner_stops, timed_stops
from lastmile.tables.values import cells


@dataclass(frozen=True)
class Plan(TabularPlan):
    """`routes` has a pair for each vehicle: its type, and its customers' ids without the depot.
    A customer who is on no route is left out."""

    TABLES: ClassVar = {
        "stops": replace(STOPS, columns=(*STOPS.columns, Column("type", cells.text))),
        "left_out": Table(
            (
                Column("customer", cells.text),
                Column("penalty", cells.amount, np.nan),
                Column("reason", cells.text, None),
            ),
            key=("customer",),
            optional=True,
        ),
    }

    instance: Instance = field(repr=False, compare=False)
    routes: Sequence[tuple[str, Sequence[str]]]
    # Whether vehicles leave as late as they can. In a plan of format 1, they leave at once.
    leaves_late: bool = field(default=True, repr=False, compare=False, kw_only=True)

    def __post_init__(self) -> None:
        routes = tuple((str(kind), tuple(map(str, ids))) for kind, ids in self.routes if len(ids))
        object.__setattr__(self, "routes", routes)

    def tables(self) -> dict[str, pd.DataFrame]:
        """`stops`, with each vehicle leaving its depot as late as it can, and `left_out` if any
        customer has a penalty."""
        data, routes = arrays(self.instance), in_nodes(self)
        rows = [
            (vehicle, *stop, kind.name)
            for vehicle, (kind, nodes) in enumerate(routes, start=1)
            for stop in timed_stops(
                data, nodes, self.leaves_late, kind.depot, kind.returns, kind.ready
            )
        ]
        numbered = int if are_numbers(data.ids) else str
        tables = {"stops": self.TABLES["stops"].frame(rows).astype({"node": numbered})}
        if np.isfinite(data.penalty[data.customers]).any():
            unserved = np.setdiff1d(data.customers, [n for _, nodes in routes for n in nodes])
            penalty = np.where(np.isinf(data.penalty), np.nan, data.penalty)
            left_out = self.TABLES["left_out"].frame(
                (data.ids[node], penalty[node], reason.replace("{}", "this customer", 1))
                for node, reason in reasons(self, unserved.tolist()).items()
            )
            tables["left_out"] = left_out.astype({"customer": numbered, "penalty": float})
        return tables

    @classmethod
    def _fields(
        cls, instance: Any, frames: dict[str, pd.DataFrame], errors: InputErrors
    ) -> dict[str, Any]:
        """`left_out` follows from `stops`, and so do the times."""
        data, routes = arrays(instance), []
        known, fleet = dict.fromkeys(data.ids), {kind.name: kind for kind in data.fleet}
        for _, rows in each_route(frames["stops"]):
            name, (first, last) = rows["type"].iloc[0], rows["node"].iloc[[0, -1]]
            for row in rows.index[rows["type"] != name]:
                errors.add("stops", row, "type", "an earlier row gives this vehicle another type")
            if kind := fleet.get(name):
                depot, returns = data.ids[kind.depot], kind.returns
            else:  # The checker reports the type.
                depot = first if first in data.ids[: data.depots] else data.ids[0]
                returns = last == depot
            routes.append((name, inner_stops(rows, known, depot, errors, returns)))
        return {"routes": routes, "leaves_late": errors.format > 1}


def in_nodes(plan: Plan) -> list[tuple[Kind, list[int]]]:
    """A type that the instance lacks goes from the first depot and back, without limits."""
    data = arrays(plan.instance)
    node_of = {name: node for node, name in enumerate(data.ids)}
    fleet = {kind.name: kind for kind in data.fleet}
    other = Kind._make(["", 0, True, data.earliest[0], *[np.inf] * 6, 0.0, 1.0])
    return [
        (fleet.get(name) or other._replace(name=name), [node_of[stop] for stop in route])
        for name, route in plan.routes
    ]


def reasons(plan: Plan, left_out: Iterable[int]) -> dict[int, str]:
    return why_left_out(arrays(plan.instance), in_nodes(plan), left_out)
