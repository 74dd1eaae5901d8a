"""A plan: each vehicle's type and its customers in order."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from lastmile.routing.feasibility import Route, explain_left_out
from lastmile.routing.instance import Instance, VehicleType, arrays
from lastmile.tables import Column, InputErrors, Table, TabularPlan
from lastmile.tables.stops import STOPS, each_route, ids_are_integers, read_route, schedule_route
from lastmile.tables.values import cells


@dataclass(frozen=True)
class Plan(TabularPlan):
    """The routes of one day. A customer who is on no route is left out.

    Parameters
    ----------
    instance
        The instance that the plan is for.
    routes
        A pair for each vehicle: the name of its type, and its customers' ids in order, without the
        depot. Routes without a customer are dropped.
    leaves_late
        By default, `tables` has each vehicle leave as late as it can without missing a window or
        ending its day later. If false, as in a plan that was saved in format 1, vehicles leave as
        early as they can.

    Examples
    --------
    >>> import pandas as pd
    >>> from lastmile import routing
    >>> depot = pd.DataFrame({"id": ["d"], "x": 0, "y": 0})
    >>> customers = pd.DataFrame({"id": ["a"], "x": 3, "y": 4, "earliest": 60})
    >>> vehicles = pd.DataFrame({"type": ["van"]})
    >>> instance = routing.read({"depot": depot, "customers": customers, "vehicles": vehicles})
    >>> plan = routing.Plan(instance, [("van", ["a"])])
    >>> plan.tables()["stops"][["node", "departure"]]
      node  departure
    0    d       55.0
    1    a       60.0
    2    d       65.0
    """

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
    leaves_late: bool = field(default=True, repr=False, compare=False, kw_only=True)

    def __post_init__(self) -> None:
        routes = tuple(
            (str(type_name), tuple(map(str, ids))) for type_name, ids in self.routes if len(ids)
        )
        object.__setattr__(self, "routes", routes)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the plan as tables.

        Returns
        -------
        dict
            ``stops``
                A row for each stop, from the depot on. The columns are ``vehicle`` (from 1),
                ``position`` (from 0), ``node`` (an id), the minutes of the ``arrival``, the
                ``start`` of service and the ``departure``, and the vehicle's ``type``.
            ``left_out``
                Present if any customer has a penalty. It has a row for each ``customer`` who is on
                no route, with the ``penalty`` and the ``reason``. The reason is the rule that
                keeps the customer out, or else what serving the customer would cost.
        """
        data = arrays(self.instance)
        routes = routes_as_nodes(self)
        id_type = int if ids_are_integers(data.ids) else str
        tables = {"stops": self._stops_table(routes).astype({"node": id_type})}
        if np.isfinite(data.penalty[data.customers]).any():
            left_out = self._left_out_table(routes)
            tables["left_out"] = left_out.astype({"customer": id_type, "penalty": float})
        return tables

    def _stops_table(self, routes: Sequence[Route]) -> pd.DataFrame:
        data = arrays(self.instance)
        rows = []
        for vehicle, (vehicle_type, nodes) in enumerate(routes, start=1):
            depot, returns = vehicle_type.depot, vehicle_type.returns
            stops = schedule_route(
                data, nodes, self.leaves_late, depot, returns, vehicle_type.ready
            )
            rows += [(vehicle, *stop, vehicle_type.name) for stop in stops]
        return self.TABLES["stops"].frame(rows)

    def _left_out_table(self, routes: Sequence[Route]) -> pd.DataFrame:
        data = arrays(self.instance)
        served = [node for _, nodes in routes for node in nodes]
        left_out = np.setdiff1d(data.customers, served).tolist()
        penalty = np.where(np.isinf(data.penalty), np.nan, data.penalty)
        return self.TABLES["left_out"].frame(
            (data.ids[node], penalty[node], reason.replace("{}", "this customer", 1))
            for node, reason in explain_left_out(data, routes, left_out).items()
        )

    @classmethod
    def _fields_from_tables(
        cls, instance: Any, frames: dict[str, pd.DataFrame], errors: InputErrors
    ) -> dict[str, object]:
        """Read each route's type and order. The times and ``left_out`` follow from those."""
        data = arrays(instance)
        known_ids = dict.fromkeys(data.ids)
        depot_ids = data.ids[: data.num_depots]
        fleet = {vehicle_type.name: vehicle_type for vehicle_type in data.fleet}

        routes = []
        for _, rows in each_route(frames["stops"]):
            type_name = rows["type"].iloc[0]
            for row in rows.index[rows["type"] != type_name]:
                errors.add("stops", row, "type", "an earlier row gives this vehicle another type")

            if type_name in fleet:
                depot = depot_ids[fleet[type_name].depot]
                returns = fleet[type_name].returns
            else:  # The checker reports the unknown type, so the route is taken as it is.
                first, last = rows["node"].iloc[[0, -1]]
                depot = first if first in depot_ids else depot_ids[0]
                returns = last == depot
            routes.append((type_name, read_route(rows, known_ids, depot, errors, returns)))
        return {"routes": routes, "leaves_late": errors.format > 1}


def routes_as_nodes(plan: Plan) -> list[Route]:
    """Return the vehicle type and the customers' nodes of each route in a `plan`.

    A type that the instance lacks goes from the first depot and back, without limits.
    """
    data = arrays(plan.instance)
    node_of = {name: node for node, name in enumerate(data.ids)}
    fleet = {vehicle_type.name: vehicle_type for vehicle_type in data.fleet}
    unknown_type = VehicleType("", depot=0, returns=True, ready=data.earliest[0], due=np.inf)

    routes = []
    for type_name, ids in plan.routes:
        vehicle_type = fleet.get(type_name) or unknown_type._replace(name=type_name)
        routes.append((vehicle_type, [node_of[name] for name in ids]))
    return routes
