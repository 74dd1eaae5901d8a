"""A satellite instance: its tables, and the packing problem that they pose."""

from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from lastmile import packing
from lastmile.tables import Column, InputErrors, Table, TabularInstance, scaled
from lastmile.tables.units import (
    MONEY,
    TARIFF,
    WEIGHT,
    Units,
    midway,
    money_unit,
    typical,
    weight_unit,
)
from lastmile.tables.values import cells
from lastmile.tables.vocabulary import PRICES, SIZES


class Instance(TabularInstance):
    """Orders, the satellite's timeslots, and the vehicles of each type that each slot has."""

    TABLES: ClassVar = {
        "orders": Table(
            (
                Column("id", cells.text),
                Column("volume", cells.amount, synonyms=SIZES, unit="load"),
                Column("slots", cells.ids, ()),
            ),
            counted=True,
        ),
        "slots": Table(
            (
                Column("id", cells.text),
                Column("capacity", cells.amount, unit="load"),
                Column("tariff", cells.amount),
            )
        ),
        "vehicles": Table(
            (
                Column("type", cells.text),
                Column("slot", cells.text),
                Column("count", cells.count),
                Column("capacity", cells.amount, unit="load"),
                Column("fixed_cost", cells.amount, synonyms=PRICES),
                Column("stop_cost", cells.amount),
            ),
            key=("type", "slot"),
        ),
    }
    SETTINGS = (Column("express_cost", cells.amount),)
    DIMENSIONS: ClassVar = {
        **dict.fromkeys(["volume", "capacity"], WEIGHT),
        **dict.fromkeys(["fixed_cost", "stop_cost", "express_cost"], MONEY),
        "tariff": TARIFF,
    }

    @property
    def orders(self) -> pd.DataFrame:
        return self._frames["orders"]

    @property
    def slots(self) -> pd.DataFrame:
        return self._frames["slots"]

    @property
    def vehicles(self) -> pd.DataFrame:
        return self._frames["vehicles"]

    def _cross_check(self, errors: InputErrors) -> None:
        sizes = len(self.orders), len(self.vehicles)
        errors.found += packing.past_the_limits(*sizes, "orders", "rows of vehicles")
        errors.found += packing.past_the_limits(sizes[0], len(self.slots), "orders", "slots")
        known = dict.fromkeys(self.slots["id"])
        errors.require_known("orders", "slots", self.orders["slots"], known, "slot")
        errors.require_known("vehicles", "slot", self.vehicles["slot"], known, "slot")

    def _choose_units(self) -> Units:
        volumes, vehicles, tariffs = self.orders["volume"], self.vehicles, self.slots["tariff"]
        fixed, stop = vehicles["fixed_cost"], vehicles["stop_cost"]
        fees, express = np.outer(volumes.unique()[:1000], tariffs), self.settings["express_cost"]
        # Express may be prohibitive, and no order pays more than it.
        size = min(midway(typical(fixed), typical(stop), typical(fees)) or express, express)
        return Units(
            money_unit(size, fixed, stop, fees, express),
            weight_unit(volumes, vehicles["capacity"], self.slots["capacity"]),
        )

    @cached_property
    def _packing(self) -> packing.Problem:
        vehicles, volume = self.vehicles, self.orders["volume"].to_numpy(float)
        names = self.slots["id"].tolist()
        slot = np.array([names.index(name) for name in vehicles["slot"]], np.int64)
        choices = self.orders["slots"].tolist()
        allowed = np.array([[not ids or name in ids for name in names] for ids in choices], bool)
        tariff = self.slots["tariff"].to_numpy(float)[slot]
        cost = volume[:, None] * tariff + vehicles["stop_cost"].to_numpy(float)
        # Sizes become whole units in any case, so they are scaled even where money is not.
        sized = scaled(self)
        return packing.make_problem(
            size=sized.orders["volume"],
            cost=np.where(allowed.reshape(len(volume), len(names))[:, slot], cost, np.inf),
            leave=self.settings["express_cost"],
            capacity=sized.vehicles["capacity"],
            fixed_cost=vehicles["fixed_cost"],
            most=vehicles["count"],
            pool=slot,
            pool_capacity=sized.slots["capacity"],
        )


def as_packing(instance: Instance) -> packing.Problem:
    """Orders are items, rows of `vehicles` bin types and slots pools. Left out means express."""
    return instance._packing
