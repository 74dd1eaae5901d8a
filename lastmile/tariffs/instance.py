"""A tariffs instance: its tables, and what must hold between them."""

from typing import ClassVar

import numpy as np
import pandas as pd

from lastmile.tables import Column, InputErrors, Table, TabularInstance, uses_snapshot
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

# A flow is a group of orders with a satellite, a vehicle type and a slot.
MOST_FLOWS, MOST_STEPS = 200_000, 1000

SATELLITE, TYPE, SLOT = (Column(name, cells.text) for name in ("satellite", "type", "slot"))


class Instance(TabularInstance):
    """Orders in clusters, satellites with a range of tariffs in each slot, and a shared fleet."""

    TABLES: ClassVar = {
        "orders": Table(
            (
                Column("id", cells.text),
                Column("volume", cells.positive, synonyms=SIZES, unit="load"),
                Column("cluster", cells.text),
                Column("slots", cells.ids, ()),
            ),
            counted=True,
        ),
        "satellites": Table(
            (
                Column("id", cells.text),
                SLOT,
                Column("capacity", cells.amount, unit="load"),
                Column("min_tariff", cells.amount),
                Column("max_tariff", cells.amount),
                Column("mean_cap", cells.amount, np.nan),
            ),
            key=("id", "slot"),
        ),
        "vehicles": Table(
            (
                TYPE,
                SLOT,
                Column("count", cells.count),
                Column("capacity", cells.amount, unit="load"),
                Column("fixed_cost", cells.amount, synonyms=PRICES),
            ),
            key=("type", "slot"),
        ),
        "stop_costs": Table(
            (Column("cluster", cells.text), SATELLITE, TYPE, SLOT, Column("cost", cells.amount)),
            key=("cluster", "satellite", "type", "slot"),
        ),
        "quotas": Table(
            (SATELLITE, TYPE, SLOT, Column("count", cells.count)),
            key=("satellite", "type", "slot"),
            optional=True,
        ),
    }
    SETTINGS = (Column("express_cost", cells.amount), Column("tariff_step", cells.positive))
    DIMENSIONS: ClassVar = {
        **dict.fromkeys(["volume", "capacity"], WEIGHT),
        **dict.fromkeys(["fixed_cost", "cost", "express_cost"], MONEY),
        **dict.fromkeys(["min_tariff", "max_tariff", "mean_cap", "tariff_step"], TARIFF),
    }

    @property
    def orders(self) -> pd.DataFrame:
        return self._frames["orders"]

    @property
    def satellites(self) -> pd.DataFrame:
        return self._frames["satellites"]

    @property
    def vehicles(self) -> pd.DataFrame:
        return self._frames["vehicles"]

    @property
    def stop_costs(self) -> pd.DataFrame:
        return self._frames["stop_costs"]

    @property
    @uses_snapshot
    def quotas(self) -> dict[tuple[str, str, str], int]:
        """The most vehicles for each (satellite, slot, type) that has a quota."""
        rows = self._frames.get("quotas", pd.DataFrame()).to_numpy()
        return {(satellite, slot, kind): count for satellite, kind, slot, count in rows}

    def _choose_units(self) -> Units:
        volumes, docks, express = (
            self.orders["volume"],
            self.satellites,
            self.settings["express_cost"],
        )
        fixed, stop = self.vehicles["fixed_cost"], self.stop_costs["cost"]
        fee = typical(docks["min_tariff"], docks["max_tariff"]) * typical(volumes)
        # Express may be prohibitive, and no order pays more than it.
        size = min(midway(typical(fixed), typical(stop), fee) or express, express)
        return Units(
            money_unit(size, fixed, stop, express),
            weight_unit(volumes, self.vehicles["capacity"], docks["capacity"]),
        )

    def _cross_check(self, errors: InputErrors) -> None:
        satellites = self.satellites
        known = {
            "slot": dict.fromkeys(satellites["slot"]),
            "satellite": dict.fromkeys(satellites["id"]),
            "type": dict.fromkeys(self.vehicles["type"]),
        }
        errors.require_known("orders", "slots", self.orders["slots"], known["slot"], "slot")
        errors.require_known("vehicles", "slot", self.vehicles["slot"], known["slot"], "slot")
        for table in ("stop_costs", "quotas"):
            for kind, names in known.items() if table in self._frames else ():
                errors.require_known(table, kind, self._frames[table][kind], names, kind)
        priced = dict.fromkeys(self.stop_costs["cluster"])
        if priced:  # Without any, everything goes express.
            errors.require_known("orders", "cluster", self.orders["cluster"], priced, "cluster")

        cause = "the highest tariff is below the lowest"
        errors.require_order("satellites", satellites, "min_tariff", "max_tariff", cause)
        caps = satellites.dropna(subset="mean_cap")
        for row in caps.index[
            caps["mean_cap"] != caps.groupby("id")["mean_cap"].transform("first")
        ]:
            cause = "a satellite has one mean cap, and an earlier row gives another"
            errors.add("satellites", row, "mean_cap", cause)
        steps = (satellites["max_tariff"] - satellites["min_tariff"]) / self.settings["tariff_step"]
        for row in satellites.index[steps > MOST_STEPS]:
            cause = f"the range is past the limit of {MOST_STEPS:,} steps; raise tariff_step"
            errors.add("satellites", row, "max_tariff", cause)
        groups = len(self.orders[["cluster", "slots"]].drop_duplicates())
        if (flows := groups * len(known["satellite"]) * len(self.vehicles)) > MOST_FLOWS:
            errors.found.append(
                f"{groups:,} groups of orders make {flows:,} flows, past the limit of "
                f"{MOST_FLOWS:,}; use fewer clusters"
            )
