"""A plan: the tariffs, and the operator's response to them."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from lastmile.core.arrays import Floats, Ints
from lastmile.tables import Column, InputErrors, Table, TabularPlan, complete_rows, units_of
from lastmile.tables.units import MONEY, TARIFF, WEIGHT, Units
from lastmile.tables.values import cells
from lastmile.tariffs.instance import SATELLITE, SLOT, TYPE, Instance
from lastmile.tariffs.market import Market, Response

LANE = ["satellite", "slot", "type"]
ANY_LANE = tuple(Column(name, cells.text, None) for name in LANE)
Lane = tuple[str, str, str]
Group = tuple[str, tuple[str, ...]]


@dataclass(frozen=True)
class Plan(TabularPlan):
    """`tariffs` is keyed by (satellite, slot), and `fleet` by (satellite, slot, type).

    `flows` maps ((cluster, sorted allowed slots), (satellite, slot, type)) to a volume. The rest
    goes express. A plan under M1 also has `loads`, from an order's id to (satellite, slot, type,
    vehicle number). `tolerance` is how much cheaper a better response might be: 0 claims the best.
    """

    TABLES: ClassVar = {
        "tariffs": Table((SATELLITE, SLOT, Column("tariff", cells.amount)), ("satellite", "slot")),
        "fleet": Table((SATELLITE, SLOT, TYPE, Column("vehicles", cells.count)), tuple(LANE)),
        "flows": Table(
            (
                Column("cluster", cells.text),
                Column("slots", cells.ids, ()),
                *ANY_LANE,
                Column("volume", cells.amount),
            ),
            key=("cluster", "slots", *LANE),
        ),
        "loads": Table(
            (Column("order", cells.text), *ANY_LANE, Column("vehicle", cells.count, None)),
            key=("order",),
            optional=True,
        ),
    }
    NOTES: ClassVar = (Column("tolerance", cells.amount, 0.0),)

    instance: Instance = field(repr=False, compare=False)
    tariffs: Mapping[tuple[str, str], float]
    fleet: Mapping[Lane, int]
    flows: Mapping[tuple[Group, Lane], float]
    loads: Mapping[str, tuple[str, str, str, int]] | None = None
    tolerance: float = 0.0

    def tables(self) -> dict[str, pd.DataFrame]:
        """In `flows` and `loads`, a row without a satellite goes express."""
        orders = self.instance.orders
        left: dict[Group, float] = defaultdict(float)
        for cluster, slots, volume in orders[["cluster", "slots", "volume"]].to_numpy():
            left[cluster, tuple(sorted(set(slots)))] += volume
        for (group, _), volume in self.flows.items():
            left[group] -= volume
        digits = 7 - round(math.log10(units_of(self.instance).weight))
        express = {
            (g, (None,) * 3): rest for g, v in left.items() if (rest := round(v, digits)) > 0
        }
        rows: dict[str, list[Any]] = {
            "tariffs": [(*dock, tariff) for dock, tariff in self.tariffs.items()],
            "fleet": [(*lane, count) for lane, count in self.fleet.items()],
            "flows": [
                (cluster, " ".join(slots) or None, *lane, volume)
                for ((cluster, slots), lane), volume in [*self.flows.items(), *express.items()]
            ],
        }
        if self.loads is not None:
            rows["loads"] = [(name, *self.loads.get(name, [None] * 4)) for name in orders["id"]]
        tables = {name: self.TABLES[name].frame(values) for name, values in rows.items()}
        if self.loads is not None:
            tables["loads"] = tables["loads"].astype({"vehicle": "Int64"})
        return tables

    def _measures(self, units: Units) -> dict[str, Any]:
        return {
            "tariffs": {dock: units.express(each, TARIFF) for dock, each in self.tariffs.items()},
            "flows": {key: units.express(volume, WEIGHT) for key, volume in self.flows.items()},
            "tolerance": units.express(self.tolerance, MONEY),
        }

    @classmethod
    def _fields(
        cls, instance: Any, frames: dict[str, pd.DataFrame], errors: InputErrors
    ) -> dict[str, Any]:
        flows = complete_rows("flows", frames["flows"], LANE, errors).to_numpy()
        fields: dict[str, Any] = {
            "tariffs": {(j, h): tariff for j, h, tariff in frames["tariffs"].to_numpy()},
            "fleet": {(j, h, p): count for j, h, p, count in frames["fleet"].to_numpy()},
            "flows": {((c, tuple(sorted(set(w)))), (j, h, p)): q for c, w, j, h, p, q in flows},
        }
        if "loads" in frames:
            loads = complete_rows("loads", frames["loads"], [*LANE, "vehicle"], errors)
            fields["loads"] = {name: (j, h, p, int(k)) for name, j, h, p, k in loads.to_numpy()}
        return fields


def plan_of(market: Market, tariffs: Floats, response: Response, tolerance: float = 0.0) -> Plan:
    names, loads = market.instance.orders["id"].tolist(), response.loads
    return Plan(
        market.instance,
        dict(zip(market.docks, tariffs.tolist(), strict=True)),
        {market.lanes[lane]: int(response.fleet[lane]) for lane in np.flatnonzero(response.fleet)},
        {
            (market.groups[group], market.lanes[lane]): float(response.flow[group, lane])
            for group, lane in np.argwhere(response.flow)
        },
        None if loads is None else {names[i]: (*market.lanes[b], k) for i, (b, k) in loads.items()},
        tolerance,
    )


def levels_of(market: Market, plan: Plan) -> Ints:
    tariffs = np.array([plan.tariffs[dock] for dock in market.docks], float)
    return ((tariffs - market.floor) / market.step).round().astype(np.int64)
