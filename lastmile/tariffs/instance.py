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
    geometric_midpoint,
    money_unit,
    typical_size,
    weight_unit,
)
from lastmile.tables.values import cells
from lastmile.tables.vocabulary import PRICE_SYNONYMS, SIZE_SYNONYMS

# Limits that keep the models within memory. A flow is a group of orders with a satellite, a vehicle
# type and a slot.
MAX_FLOWS = 200_000
MAX_TARIFF_STEPS = 1000

SATELLITE = Column("satellite", cells.text)
TYPE = Column("type", cells.text)
SLOT = Column("slot", cells.text)


class Instance(TabularInstance):
    """Orders in clusters, satellites with a range of tariffs in each slot, and a shared fleet.

    Make one with `read` or a generator. Its tables are `orders`, `satellites`, `vehicles`,
    `stop_costs` and, optionally, `quotas`. Its settings are ``express_cost``, the price of sending
    one order by express courier, and ``tariff_step``, the amount by which a tariff can rise at a
    time. Any consistent units will do, with tariffs in money for one unit of volume.

    You may edit the DataFrames in place. The next function that takes the instance checks them.

    Parameters
    ----------
    source, map, **settings
        As in `read`, which also warns of anything that it had to guess.

    Examples
    --------
    >>> from lastmile import tariffs
    >>> instance = tariffs.generate(20, seed=1)
    >>> instance.satellites[["id", "slot", "min_tariff", "max_tariff"]].head(3)
       id slot  min_tariff  max_tariff
    0  s1   h1        30.0        45.0
    1  s1   h2         9.0        24.0
    2  s1   h3        21.0        36.0
    """

    TABLES: ClassVar = {
        "orders": Table(
            (
                Column("id", cells.text),
                Column("volume", cells.positive, synonyms=SIZE_SYNONYMS, unit="load"),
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
                Column("fixed_cost", cells.amount, synonyms=PRICE_SYNONYMS),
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
        """A row for each order.

        The columns are ``id``, ``volume``, ``cluster``, and the ``slots`` in which the order may be
        delivered; if there are none, any slot will do. Model M2 pools the orders that have the same
        cluster and the same slots.
        """
        return self._frames["orders"]

    @property
    def satellites(self) -> pd.DataFrame:
        """A row for each satellite in each slot.

        The columns are the satellite's ``id``, the ``slot``, the ``capacity`` in units of volume,
        the ``min_tariff`` and ``max_tariff``, and the ``mean_cap``. That is the highest mean of the
        satellite's tariffs over its slots, or NaN for no limit.
        """
        return self._frames["satellites"]

    @property
    def vehicles(self) -> pd.DataFrame:
        """A row for each vehicle type in each slot.

        The columns are ``type``, ``slot``, the ``count`` of vehicles for all satellites together,
        and the ``capacity`` and ``fixed_cost`` of one vehicle.
        """
        return self._frames["vehicles"]

    @property
    def stop_costs(self) -> pd.DataFrame:
        """A row for each way to serve a cluster. A way without a row is not available.

        The columns are ``cluster``, ``satellite``, ``type``, ``slot``, and the ``cost`` of
        delivering one order.
        """
        return self._frames["stop_costs"]

    @property
    @uses_snapshot
    def quotas(self) -> dict[tuple[str, str, str], int]:
        """The most vehicles for each (satellite, slot, type) that has a quota.

        They come from the optional table with the columns ``satellite``, ``type``, ``slot`` and
        ``count``.
        """
        rows = self._frames.get("quotas", pd.DataFrame()).to_numpy()
        return {
            (satellite, slot, vehicle_type): count for satellite, vehicle_type, slot, count in rows
        }

    def _choose_units(self) -> Units:
        """Choose units in which a typical order's cost and volume suit the solvers."""
        volumes = self.orders["volume"]
        satellites = self.satellites
        express_cost = self.settings["express_cost"]
        fixed_costs = self.vehicles["fixed_cost"]
        stop_costs = self.stop_costs["cost"]

        typical_tariff = typical_size(satellites["min_tariff"], satellites["max_tariff"])
        typical_fee = typical_tariff * typical_size(volumes)
        typical_cost = geometric_midpoint(
            typical_size(fixed_costs), typical_size(stop_costs), typical_fee
        )
        # The express price may be prohibitive, so it is no typical cost. But no order pays more.
        order_cost = min(typical_cost or express_cost, express_cost)
        return Units(
            money_unit(order_cost, fixed_costs, stop_costs, express_cost),
            weight_unit(volumes, self.vehicles["capacity"], satellites["capacity"]),
        )

    def _cross_check(self, errors: InputErrors) -> None:
        self._check_references(errors)
        self._check_tariffs(errors)
        self._check_size(errors)

    def _check_references(self, errors: InputErrors) -> None:
        """Report slots, satellites, vehicle types and clusters that no table defines."""
        known = {
            "slot": dict.fromkeys(self.satellites["slot"]),
            "satellite": dict.fromkeys(self.satellites["id"]),
            "type": dict.fromkeys(self.vehicles["type"]),
        }
        errors.require_known("orders", "slots", self.orders["slots"], known["slot"], "slot")
        errors.require_known("vehicles", "slot", self.vehicles["slot"], known["slot"], "slot")
        for table in ("stop_costs", "quotas"):
            if table in self._frames:
                for column, ids in known.items():
                    errors.require_known(table, column, self._frames[table][column], ids, column)

        clusters = dict.fromkeys(self.stop_costs["cluster"])
        if clusters:  # Without any stop costs, everything goes express.
            errors.require_known("orders", "cluster", self.orders["cluster"], clusters, "cluster")

    def _check_tariffs(self, errors: InputErrors) -> None:
        """Report ranges that are empty or have too many steps, and conflicting mean caps."""
        satellites = self.satellites
        cause = "the highest tariff is below the lowest"
        errors.require_order("satellites", satellites, "min_tariff", "max_tariff", cause)

        capped = satellites.dropna(subset="mean_cap")
        first_caps = capped.groupby("id")["mean_cap"].transform("first")
        for row in capped.index[capped["mean_cap"] != first_caps]:
            cause = "a satellite has one mean cap, and an earlier row gives another"
            errors.add("satellites", row, "mean_cap", cause)

        ranges = satellites["max_tariff"] - satellites["min_tariff"]
        for row in satellites.index[ranges / self.settings["tariff_step"] > MAX_TARIFF_STEPS]:
            cause = f"the range is past the limit of {MAX_TARIFF_STEPS:,} steps; raise tariff_step"
            errors.add("satellites", row, "max_tariff", cause)

    def _check_size(self, errors: InputErrors) -> None:
        num_groups = len(self.orders[["cluster", "slots"]].drop_duplicates())
        num_flows = num_groups * len(set(self.satellites["id"])) * len(self.vehicles)
        if num_flows > MAX_FLOWS:
            errors.found.append(
                f"{num_groups:,} groups of orders make {num_flows:,} flows, past the limit of "
                f"{MAX_FLOWS:,}; use fewer clusters"
            )
