"""A carriers instance: its tables, and the packing problem that they pose."""

from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from lastmile import packing
from lastmile.core.arrays import Floats
from lastmile.core.errors import unknown
from lastmile.tables import (
    Column,
    InputErrors,
    Table,
    TabularInstance,
    scaled,
    simple_name,
    uses_snapshot,
)
from lastmile.tables.units import MONEY, WEIGHT, Units, midway, money_unit, typical, weight_unit
from lastmile.tables.values import cells


class Instance(TabularInstance):
    """Parcels, and carriers whose vehicles are all alike."""

    TABLES: ClassVar = {
        "parcels": Table(
            (
                Column("id", cells.text),
                Column("weight", cells.amount, unit="load"),
                Column("compulsory", cells.flag, False),
                Column("profit", cells.number, 0.0),
            ),
            family=Column("profit_", cells.number, np.nan),
            counted=True,
        ),
        "carriers": Table(
            (
                Column("id", cells.text),
                Column("capacity", cells.amount, unit="load"),
                Column("cost", cells.amount),
                Column("min_vehicles", cells.count, 0),
                Column("max_vehicles", cells.count, np.nan),
            )
        ),
    }
    SETTINGS = (Column("max_vehicles", cells.count, None),)
    DIMENSIONS: ClassVar = {
        **dict.fromkeys(["weight", "capacity"], WEIGHT),
        **dict.fromkeys(["cost", "profit", "profit_"], MONEY),
    }

    @property
    def parcels(self) -> pd.DataFrame:
        return self._frames["parcels"]

    @property
    def carriers(self) -> pd.DataFrame:
        return self._frames["carriers"]

    @uses_snapshot
    def profits(self) -> pd.DataFrame:
        """Each parcel's profit with each carrier: its own column, or else `profit`."""
        ids = pd.Index(self.parcels["id"])
        return pd.DataFrame(self._profits, ids, self.carriers["id"].tolist(), copy=True)

    @cached_property
    def _profits(self) -> Floats:
        general, names = self.parcels["profit"].to_numpy(float), self.carriers["id"].tolist()
        profits = np.tile(general[:, None], len(names))
        for at, column in enumerate(map(_profit_column, names)):
            if column in self.parcels:
                own = self.parcels[column].to_numpy(float)
                profits[:, at] = np.where(np.isnan(own), general, own)
        return profits

    def _cross_check(self, errors: InputErrors) -> None:
        carriers = self.carriers
        errors.found += packing.past_the_limits(
            len(self.parcels), len(carriers), "parcels", "carriers"
        )
        for row in carriers.index[carriers["min_vehicles"] > carriers["max_vehicles"]]:
            errors.add("carriers", row, "min_vehicles", "the minimum is above the maximum")
        expected = [_profit_column(name) for name in carriers["id"]]
        origin = errors.sheets["parcels"].origin
        for column in self.parcels.filter(like="profit_"):
            if column not in expected:
                errors.found.append(
                    f"{origin}: {unknown('carrier in the column', column, expected)}"
                )
            elif expected.count(str(column)) > 1:
                errors.found.append(f"{origin}: '{column!s}' fits two carriers; rename one of them")

    def _suspect(self, errors: InputErrors) -> None:
        super()._suspect(errors)
        parcels = self.parcels
        pays = (parcels.filter(like="profit") > 0).any(axis=None)
        if len(parcels) and not (pays or parcels["compulsory"].any()):
            errors.note(
                f"{errors.origin('parcels')}: no parcel is compulsory or has a profit, so there "
                "is nothing to load; add the column compulsory or profit"
            )

    def _choose_units(self) -> Units:
        costs = self.carriers["cost"].to_numpy(float)
        profits = self.parcels.filter(like="profit").to_numpy(float)
        weights = self.parcels["weight"].to_numpy(float)
        return Units(
            money_unit(midway(typical(costs), typical(profits)), costs, profits),
            weight_unit(weights, self.carriers["capacity"].to_numpy(float)),
        )

    @cached_property
    def _packing(self) -> packing.Problem:
        # Sizes become whole units in any case, so they are scaled even where money is not.
        limit, sized = self.settings["max_vehicles"], scaled(self)
        return packing.make_problem(
            size=sized.parcels["weight"],
            cost=-self._profits,
            leave=np.where(self.parcels["compulsory"].to_numpy(bool), np.inf, 0.0),
            capacity=sized.carriers["capacity"],
            fixed_cost=self.carriers["cost"],
            least=self.carriers["min_vehicles"].to_numpy(int),
            most=self.carriers["max_vehicles"].astype(float).fillna(np.inf),
            most_bins=np.inf if limit is None else limit,
        )


def _profit_column(carrier: str) -> str:
    return simple_name(f"profit_{carrier}")


def profit_matrix(instance: Instance) -> Floats:
    """`profits` as an array, for a snapshot."""
    return instance._profits


def as_packing(instance: Instance) -> packing.Problem:
    """Parcels are items and carriers bin types, in table order. A profit is a negative cost."""
    return instance._packing
