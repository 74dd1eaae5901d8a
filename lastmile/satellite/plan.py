"""A plan: which vehicle in which slot takes each order."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import pandas as pd

from lastmile import packing
from lastmile.core.run import Outcome
from lastmile.satellite.instance import Instance
from lastmile.tables import Column, InputErrors, Table, TabularPlan, complete_rows
from lastmile.tables.values import cells


@dataclass(frozen=True)
class Plan(TabularPlan):
    """`loads` maps an order's id to (slot id, vehicle type, vehicle number). Others go express."""

    TABLES: ClassVar = {
        "loads": Table(
            (
                Column("order", cells.text),
                Column("slot", cells.text, None),
                Column("type", cells.text, None),
                Column("vehicle", cells.count, None),
            ),
            key=("order",),
        )
    }

    instance: Instance = field(repr=False, compare=False)
    loads: Mapping[str, tuple[str, str, int]]

    def tables(self) -> dict[str, pd.DataFrame]:
        """`loads` has a row for each order, with an empty slot if it goes express."""
        rows = [(name, *self.loads.get(name, [None] * 3)) for name in self.instance.orders["id"]]
        loads = pd.DataFrame(rows, columns=["order", "slot", "type", "vehicle"])
        return {"loads": loads.astype({"vehicle": "Int64"})}

    @classmethod
    def _fields(
        cls, instance: Any, frames: dict[str, pd.DataFrame], errors: InputErrors
    ) -> dict[str, Any]:
        rows = complete_rows("loads", frames["loads"], ["slot", "type", "vehicle"], errors)
        return {"loads": {name: (h, kind, int(k)) for name, h, kind, k in rows.to_numpy()}}


def _kinds(instance: Instance) -> list[tuple[str, str]]:
    return list(zip(instance.vehicles["slot"], instance.vehicles["type"], strict=True))


def plan_to_packing(instance: Instance, plan: Plan | None) -> packing.Packing | None:
    if plan is None:
        return None
    kind_of = {pair: kind for kind, pair in enumerate(_kinds(instance))}
    loads = (plan.loads.get(name) for name in instance.orders["id"])
    return packing.from_labels([load and (kind_of[load[:2]], load[2]) for load in loads])


def outcome_of(
    instance: Instance, found: packing.Packing | None, bound: float = -math.inf
) -> Outcome[Plan]:
    proven = bound if math.isfinite(bound) else None
    if found is None:
        return Outcome(bound=proven)
    kinds = _kinds(instance)
    labelled = zip(instance.orders["id"].tolist(), packing.to_labels(found), strict=True)
    loads = {name: (*kinds[label[0]], label[1]) for name, label in labelled if label}
    return Outcome(Plan(instance, loads), proven)
