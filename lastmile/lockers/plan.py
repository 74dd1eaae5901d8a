"""A plan: the vans' routes, and who collects from which locker."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from lastmile.core.arrays import Ints
from lastmile.lockers.instance import Arrays, Instance, arrays
from lastmile.tables import Column, InputErrors, Table, TabularPlan
from lastmile.tables.stops import STOPS, are_numbers, each_route, inner_stops, timed_stops
from lastmile.tables.values import cells

HOME = -1


@dataclass(frozen=True)
class Plan(TabularPlan):
    """`routes` lists each van's stops by id, without the depot. `lockers` maps the id of each
    customer who collects to the id of the locker."""

    TABLES: ClassVar = {
        "stops": STOPS,
        "deliveries": Table(
            (Column("customer", cells.text), Column("locker", cells.text, None)), ("customer",)
        ),
    }

    instance: Instance = field(repr=False, compare=False)
    routes: Sequence[Sequence[str]]
    lockers: Mapping[str, str]
    # Whether vehicles leave as late as they can. In a plan of format 1, they leave at once.
    leaves_late: bool = field(default=True, repr=False, compare=False, kw_only=True)

    def __post_init__(self) -> None:
        routes = tuple(tuple(map(str, route)) for route in self.routes if len(route))
        object.__setattr__(self, "routes", routes)
        object.__setattr__(self, "lockers", {str(c): str(f) for c, f in self.lockers.items()})

    def tables(self) -> dict[str, pd.DataFrame]:
        """`stops`, with each van leaving the depot as late as it can, and `deliveries`."""
        data = arrays(self.instance)
        rows = []
        for vehicle, route in enumerate(self.routes, start=1):
            timed = timed_stops(data, [data.node_of[name] for name in route], self.leaves_late)
            rows += [(vehicle, *stop) for stop in timed]
        stops = STOPS.frame(rows)
        customers = self.instance.customers["id"]
        deliveries = pd.DataFrame(
            {"customer": customers, "locker": customers.map(self.lockers.get)}
        )
        if are_numbers(data.ids):
            stops = stops.astype({"node": int})
            deliveries = deliveries.astype(float).astype({"customer": int, "locker": "Int64"})
        return {"stops": stops, "deliveries": deliveries}

    @classmethod
    def _fields(
        cls, instance: Any, frames: dict[str, pd.DataFrame], errors: InputErrors
    ) -> dict[str, Any]:
        data, routes = arrays(instance), each_route(frames["stops"])
        return {
            "routes": [inner_stops(r, data.node_of, data.ids[0], errors) for _, r in routes],
            "lockers": dict(frames["deliveries"].dropna().to_numpy().tolist()),
            "leaves_late": errors.format > 1,
        }


def plan_from_nodes(instance: Instance, routes: Iterable[Sequence[int]], locker_of: Ints) -> Plan:
    """`locker_of` has each customer's place in the lockers table, or HOME."""
    data = arrays(instance)
    return Plan(
        instance,
        [[data.ids[node] for node in route] for route in routes],
        {
            data.ids[customer]: data.ids[data.lockers[locker]]
            for customer, locker in zip(data.customers, locker_of.tolist(), strict=True)
            if locker != HOME
        },
    )


def plan_to_nodes(instance: Instance, plan: Plan) -> tuple[list[list[int]], Ints]:
    """The reverse of `plan_from_nodes`, without visits to idle lockers that are no short cuts."""
    data = arrays(instance)
    locker_of = np.full(len(data.customers), HOME)
    for customer, locker in plan.lockers.items():
        locker_of[data.node_of[customer] - 1] = data.lockers.index(data.node_of[locker])
    idle = set(data.lockers) - {data.node_of[locker] for locker in plan.lockers.values()}
    routes = [[data.node_of[name] for name in route] for route in plan.routes]
    for route in routes:
        for f in [node for node in route if node in idle]:
            i, _, j = [0, *route, 0][route.index(f) :][:3]
            if all(
                legs[i, j] <= (legs[i, f] + stay + legs[f, j]) * (1 + 1e-12)
                for legs, stay in [(data.cost, 0), (data.travel, data.service[f])]
            ):
                route.remove(f)
    return [route for route in routes if route], locker_of


class Found(NamedTuple):
    """A plan in nodes. Without routes, only a cost to beat."""

    cost: float
    routes: list[list[int]] | None = None
    locker_of: Ints | None = None


def priced(data: Arrays, routes: list[list[int]], locker_of: Ints) -> Found:
    collecting = np.flatnonzero(locker_of != HOME)
    legs = (data.cost[leg] for route in routes for leg in pairwise([0, *route, 0]))
    paid = data.compensation[collecting, locker_of[collecting]]
    return Found(math.fsum([*legs, *paid, data.vehicle_cost * len(routes)]), routes, locker_of)


def as_found(instance: Instance, plan: Plan | None) -> Found:
    """For None, a cost that every plan beats."""
    data = arrays(instance)
    if plan is not None:
        return priced(data, *plan_to_nodes(instance, plan))
    stops = data.cost.max(axis=0) + data.cost[:, 0] + data.vehicle_cost
    return Found(1 + 2 * float(stops.sum() + data.compensation.max(axis=1, initial=0).sum()))
