"""A plan: each vehicle's type and its customers in order."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import pandas as pd

from lastmile.routing.instance import Instance, arrays
from lastmile.tables import Column, Mistakes, TabularPlan, cells
from lastmile.tables.stops import STOPS, are_numbers, each_route, inner_stops, timed_stops


@dataclass(frozen=True)
class Plan(TabularPlan):
    """`routes` has a pair for each vehicle: its type, and its customers' ids without the depot."""

    TABLES: ClassVar = {
        "stops": replace(STOPS, columns=(*STOPS.columns, Column("type", cells.text)))
    }

    instance: Instance = field(repr=False, compare=False)
    routes: Sequence[tuple[str, Sequence[str]]]

    def __post_init__(self) -> None:
        routes = tuple((str(kind), tuple(map(str, ids))) for kind, ids in self.routes if len(ids))
        object.__setattr__(self, "routes", routes)

    def tables(self) -> dict[str, pd.DataFrame]:
        """`stops`, from depot to depot at the earliest times."""
        data, rows = arrays(self.instance), []
        node_of = {name: node for node, name in enumerate(data.ids)}
        for vehicle, (kind, route) in enumerate(self.routes, start=1):
            timed = timed_stops(data, [node_of[name] for name in route])
            rows += [(vehicle, *stop, kind) for stop in timed]
        stops = self.TABLES["stops"].frame(rows)
        return {"stops": stops.astype({"node": int}) if are_numbers(data.ids) else stops}

    @classmethod
    def _fields(
        cls, instance: Any, frames: dict[str, pd.DataFrame], mistakes: Mistakes
    ) -> dict[str, Any]:
        ids = arrays(instance).ids
        routes = [rows for _, rows in each_route(frames["stops"])]
        for rows in routes:
            for row in rows.index[rows["type"] != rows["type"].iloc[0]]:
                mistakes.add("stops", row, "type", "an earlier row gives this vehicle another type")
        return {"routes": [(r["type"].iloc[0], inner_stops(r, ids, mistakes)) for r in routes]}
