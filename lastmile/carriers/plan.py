"""A plan: which vehicle of which carrier takes each parcel."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from lastmile import packing
from lastmile.carriers.instance import Instance, as_packing
from lastmile.core.run import Outcome
from lastmile.tables import Column, InputErrors, Table, TabularPlan, complete_rows
from lastmile.tables.values import cells


@dataclass(frozen=True)
class Plan(TabularPlan):
    """`loads` maps a parcel's id to (carrier id, vehicle number). Other parcels stay behind."""

    TABLES: ClassVar = {
        "loads": Table(
            (
                Column("parcel", cells.text),
                Column("carrier", cells.text, None),
                Column("vehicle", cells.count, None),
            ),
            key=("parcel",),
        )
    }

    instance: Instance = field(repr=False, compare=False)
    loads: Mapping[str, tuple[str, int]]

    def tables(self) -> dict[str, pd.DataFrame]:
        """`loads` has a row for each parcel, with an empty carrier if it stays behind."""
        rows = [(name, *self.loads.get(name, (None, None))) for name in self.instance.parcels["id"]]
        loads = pd.DataFrame(rows, columns=["parcel", "carrier", "vehicle"])
        return {"loads": loads.astype({"vehicle": "Int64"})}

    @classmethod
    def _fields(
        cls, instance: Any, frames: dict[str, pd.DataFrame], errors: InputErrors
    ) -> dict[str, Any]:
        rows = complete_rows("loads", frames["loads"], ["carrier", "vehicle"], errors).to_numpy()
        return {"loads": {name: (carrier, int(vehicle)) for name, carrier, vehicle in rows}}


def plan_to_packing(instance: Instance, plan: Plan | None) -> packing.Packing | None:
    if plan is None:
        return None
    kind_of = {name: kind for kind, name in enumerate(instance.carriers["id"])}
    loads = (plan.loads.get(name) for name in instance.parcels["id"])
    return packing.from_labels([load and (kind_of[load[0]], load[1]) for load in loads])


def outcome_of(
    instance: Instance, found: packing.Packing | None, bound: float = -np.inf
) -> Outcome[Plan]:
    """A packing that leaves out a compulsory parcel, the paper's dummy bin, is no plan."""
    if bound == np.inf:
        count = instance.parcels["compulsory"].sum()
        return Outcome(
            cause=f"the fleet is too small: no way to load the {count} compulsory parcels fits it"
        )
    proven = bound if np.isfinite(bound) else None
    if found is None or not packing.is_complete(as_packing(instance), found):
        return Outcome(bound=proven)
    carriers = instance.carriers["id"].tolist()
    labelled = zip(instance.parcels["id"].tolist(), packing.to_labels(found), strict=True)
    loads = {name: (carriers[label[0]], label[1]) for name, label in labelled if label}
    return Outcome(Plan(instance, loads), proven)
